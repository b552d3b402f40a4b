import type { ReactNode } from 'react';

interface NoticeProps {
  tone: 'note' | 'warning' | 'fault';
  children: ReactNode;
  actions?: ReactNode;
}

export function Notice({ tone, children, actions }: NoticeProps): ReactNode {
  return (
    <div className={`notice panel row wrap ${tone}`} role={tone === 'note' ? 'status' : 'alert'}>
      <div>{children}</div>
      {actions}
    </div>
  );
}
