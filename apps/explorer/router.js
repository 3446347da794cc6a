// Hands clicks on the explorer's own links to Python, so that following one does not reload the page.
// They stay real links: a middle click or Ctrl-click opens a new tab as usual.
export default function ({ setTriggerValue }) {
  const follow = (event) => {
    const link = event.target.closest?.("a.link");
    if (!link || event.button || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    setTriggerValue("followed", link.getAttribute("href"));
    if (!link.closest(".stay")) document.querySelector('[data-testid="stMain"]')?.scrollTo(0, 0);
  };
  document.addEventListener("click", follow);
  return () => document.removeEventListener("click", follow);
}
