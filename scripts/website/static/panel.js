// A panel without a kernel: each stop of each control has a frame, which frames.py drew.
for (const panel of document.querySelectorAll(".live-panel")) {
  const frames = JSON.parse(panel.dataset.frames);
  const inputs = [...panel.querySelectorAll("input, select")];
  const image = panel.querySelector("img");
  const folder = image.src.slice(0, image.src.lastIndexOf("/") + 1);

  function show(frame) {
    image.src = folder + frame.image;
    panel.querySelector(".sentence").innerHTML = frame.sentence;
    inputs.forEach((input, k) => {
      if (input.type === "checkbox") input.checked = frame.stops[k] === 1;
      else input.value = frame.stops[k];
      if (input.type !== "range") return;
      input.nextElementSibling.value = frame.labels[k];
      input.setAttribute("aria-valuetext", frame.labels[k]);
    });
  }

  inputs.forEach((input, k) => {
    const stop = () => Number(input.type === "checkbox" ? input.checked : input.value);
    const fetchAhead = () => frames[k].forEach((frame) => (new Image().src = folder + frame.image));
    input.addEventListener("input", () => show(frames[k][stop()]));
    input.addEventListener("pointerenter", fetchAhead, { once: true });
    input.addEventListener("focus", fetchAhead, { once: true });
  });
}
