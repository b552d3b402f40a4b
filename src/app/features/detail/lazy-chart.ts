import { lazy } from 'react';

export const SequenceChart = lazy(() => import('./sequence-chart.tsx'));
