// A server drops an oversize message without a word, and the upload button then waits for ever.
// So a file's size is checked here, before the button sends it. The button keeps its file input
// outside the page, where it can be reached only as it is clicked.
if (!window.survkitUploadGuard) {
  window.survkitUploadGuard = true;
  let pressed = null;
  document.addEventListener("click", (event) => {
    pressed = event.target.closest?.(".survkit-upload") ?? null;
  }, true);

  const check = (event, button) => {
    const megabytes = Number(/(\d+) MB/.exec(button.textContent)[1]);
    const size = [...event.target.files].reduce((sum, file) => sum + file.size, 0) / 1e6;
    const picker = button.parentElement;
    picker.querySelector(".survkit-oversize")?.remove();
    if (size <= megabytes) return;
    event.stopImmediatePropagation();
    event.target.value = "";
    const message = document.createElement("p");
    message.className = "warning survkit-oversize";
    message.textContent = `That is ${size.toFixed(1)} MB, and at most ${megabytes} MB can be ` +
      "sent this way. Type the file's path instead.";
    picker.append(message);
  };

  const click = HTMLInputElement.prototype.click;
  HTMLInputElement.prototype.click = function () {
    if (this.type === "file" && pressed && !this.survkitChecked) {
      const button = pressed;
      this.survkitChecked = true;
      this.addEventListener("change", (event) => check(event, button), true);
    }
    return click.call(this);
  };
}
