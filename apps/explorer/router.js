// Follows the explorer's own links as steps in the browser's history, which Streamlit does without a reload.
// They stay real links: a middle click or Ctrl-click opens a new tab as usual.
export default function () {
  const follow = (event) => {
    const link = event.target.closest?.("a.link");
    if (!link || event.button || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    history.pushState({}, "", link.href);
    dispatchEvent(new PopStateEvent("popstate", { state: {} }));
    if (!link.closest(".stay")) document.querySelector('[data-testid="stMain"]')?.scrollTo(0, 0);
  };

  // A list is drawn anew with each choice, and would start at its top again.
  const keepChoiceInSight = new MutationObserver(() => {
    const chosen = document.querySelector(".myodb .list:not([data-placed]) [aria-current]");
    if (!chosen) return;
    const list = chosen.parentElement;
    list.dataset.placed = "";
    list.scrollTop = chosen.offsetTop - list.clientHeight / 2;
  });

  document.addEventListener("click", follow);
  keepChoiceInSight.observe(document.body, { childList: true, subtree: true });
  return () => {
    document.removeEventListener("click", follow);
    keepChoiceInSight.disconnect();
  };
}
