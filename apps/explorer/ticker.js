// Asks for a look at the warehouse every few seconds, but never while a page is being computed.
// Streamlit's own timer also fires then, and its request carries the old page, which can undo a navigation.
export default function ({ setTriggerValue }) {
  const timer = setInterval(() => {
    const isBusy = document.querySelector('[data-test-script-state]:not([data-test-script-state="notRunning"])');
    if (!isBusy && !document.hidden) setTriggerValue("tick", true);
  }, 3000);
  return () => clearInterval(timer);
}
