// The server refuses a larger file too. This only saves the visitor the wait.
export default function (root: HTMLElement) {
  const input = root.querySelector('input')!;
  input.addEventListener('change', () => {
    const size = input.files?.[0]?.size ?? 0;
    input.setCustomValidity(size > 2 * 1024 * 1024 ? 'Choose a picture of 2 MB or less.' : '');
  });
}
