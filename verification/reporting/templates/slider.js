const map = document.getElementById("map");
const canvas = map.querySelector("canvas"), slider = map.querySelector("input");

solution.actions.forEach((name, action) => {
  const key = map.querySelector(".legend").appendChild(document.createElement("span"));
  key.textContent = name;
  key.style.borderColor = colours[action];
});

function draw() {
  const { alpha, inventory } = solution, actions = solution.maps[solution.map_at[slider.value]];
  const width = canvas.clientWidth, height = canvas.clientHeight;
  const left = 44, right = 18, top = 4, bottom = 40;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const x = (i) => Math.round(left + (i * (width - left - right)) / alpha.length);
  const y = (j) => Math.round(height - bottom - (j * (height - top - bottom)) / inventory.length);
  alpha.forEach((_, i) => inventory.forEach((_, j) => {
    pen.fillStyle = colours[actions[i * inventory.length + j]];
    pen.fillRect(x(i), y(j + 1), x(i + 1) - x(i), y(j) - y(j + 1));
  }));

  Object.assign(pen, { fillStyle: "#1a1a1a", font: "13px system-ui, sans-serif" });
  Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
  for (const share of [0, 0.25, 0.5, 0.75, 1]) {
    const i = Math.round(share * (alpha.length - 1)), j = Math.round(share * (inventory.length - 1));
    pen.fillText(Number(alpha[i].toPrecision(3)), x(i + 0.5), height - bottom + 12);
    pen.fillText(inventory[j], left - 12, y(j + 0.5));
  }
  pen.fillText("signal α", x(alpha.length / 2), height - 9);
  pen.rotate(-Math.PI / 2);
  pen.fillText("inventory q", -y(inventory.length / 2), 9);
  map.querySelector("output").value = Number(solution.times[slider.value].toPrecision(6));
}

slider.addEventListener("input", draw);
new ResizeObserver(draw).observe(canvas);
