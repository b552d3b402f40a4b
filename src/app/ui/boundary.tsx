import { Component, Suspense, type ReactNode } from 'react';
import { messageOf } from '../../core/errors.ts';
import { Notice } from './notice.tsx';

interface BoundaryProps {
  children: ReactNode;
  /** Changing this clears a failure. Unlike a new `key`, it does not remount children that are working. */
  resetKey?: unknown;
}

/** Keeps one panel's failure, or its lazy loading, from taking the page with it. */
export class Boundary extends Component<BoundaryProps, { failure?: string }> {
  override state: { failure?: string } = {};

  static getDerivedStateFromError(error: unknown): { failure: string } {
    return { failure: messageOf(error) };
  }

  override componentDidUpdate({ resetKey }: BoundaryProps): void {
    if (resetKey !== this.props.resetKey && this.state.failure !== undefined)
      this.setState({ failure: undefined });
  }

  override render(): ReactNode {
    if (this.state.failure === undefined) return <Suspense>{this.props.children}</Suspense>;
    const retry = <button onClick={() => this.setState({ failure: undefined })}>Try again</button>;
    return (
      <Notice tone="fault" actions={retry}>
        This part could not be shown ({this.state.failure}). Watching goes on. If it happens again, reload the
        page.
      </Notice>
    );
  }
}
