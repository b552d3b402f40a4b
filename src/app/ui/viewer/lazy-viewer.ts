import { lazy } from 'react';

export const PayloadViewer = lazy(() => import('./payload-viewer.tsx'));
