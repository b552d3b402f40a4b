import { showToast } from '../state/overlays.ts';

/** Resolves to whether it worked. Over plain HTTP there is no clipboard API, so a selection stands in. */
export async function copyText(text: string): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    const focused = document.activeElement;
    const area = Object.assign(document.createElement('textarea'), { value: text, className: 'for-readers' });
    (document.querySelector('dialog[open]') ?? document.body).append(area);
    area.select();
    const isCopied = document.execCommand('copy');
    area.remove();
    if (focused instanceof HTMLElement) focused.focus();
    return isCopied;
  }
}

export async function copyAndSay(text: string, what: string): Promise<void> {
  if (await copyText(text)) showToast(`${what} copied.`);
  else showToast('The browser did not allow copying. Allow the clipboard for this page.', 'fault');
}
