// Draws the roads, lights and vehicles. A view has its centre in metres and its pixels per metre.

const GROUND = "#1d242b", ROAD = "#4a535c", MOVING = "#f4f7fa", STANDING = "#4fb4ff";
const GREEN = "#22d18b", YELLOW = "#ffd83d", RED = "#ff4b4b";
// Length and width in metres, in the order of ROAD_USERS.
const SIZES = [[4.8, 1.8], [8, 2.4], [12, 2.5], [22, 2.4], [1.8, 0.7], [0.6, 0.6]];
const QUEUED_MPS = 2, LIGHT_M = 5;

function polyline(numbers, path = new Path2D()) {
  path.moveTo(numbers[0], numbers[1]);
  for (let i = 2; i < numbers.length; i += 2) path.lineTo(numbers[i], numbers[i + 1]);
  return path;
}

function lengthOf(numbers) {
  let metres = 0;
  for (let i = 2; i < numbers.length; i += 2) {
    metres += Math.hypot(numbers[i] - numbers[i - 2], numbers[i + 1] - numbers[i - 1]);
  }
  return metres;
}

class Scene {
  constructor({ lanes, lights, signals }) {
    this.signals = signals;
    this.lanesByWidth = new Map();
    for (const [width, ...shape] of lanes) {
      this.lanesByWidth.set(width, polyline(shape, this.lanesByWidth.get(width)));
    }
    this.lights = lights.map(light => {
      // A vehicle's path begins and ends with a piece of the roads on either side.
      const inside = light.isCrossing ? light.path : light.path.slice(2, -2);
      return { ...light, line: polyline(inside), length: lengthOf(inside) };
    });
  }

  draw(canvas, view, vehicles, states) {
    const pen = canvas.getContext("2d"), ratio = devicePixelRatio, scale = view.scale * ratio;
    const width = Math.round(canvas.clientWidth * ratio), height = Math.round(canvas.clientHeight * ratio);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    pen.resetTransform();
    pen.fillStyle = GROUND;
    pen.fillRect(0, 0, width, height);
    pen.setTransform(scale, 0, 0, -scale, width / 2 - view.x * scale, height / 2 + view.y * scale);
    const pixel = 1 / view.scale;
    this.drawRoads(pen, pixel);
    this.drawLights(pen, pixel, states);
    this.drawNames(pen, ratio);
    this.drawVehicles(pen, pixel, vehicles);
  }

  drawRoads(pen, pixel) {
    Object.assign(pen, { strokeStyle: ROAD, lineJoin: "round" });
    for (const [width, path] of this.lanesByWidth) {
      // From near, the gaps are the lane markings.
      pen.lineWidth = pixel < 0.5 ? width - 0.2 : Math.max(width + pixel / 2, 1.5 * pixel);
      pen.stroke(path);
    }
  }

  drawLights(pen, pixel, states) {
    for (const light of this.lights) {
      const letter = states[light.signal][light.link] ?? "r";
      const colour = "GgoO".includes(letter) ? GREEN : "yY".includes(letter) ? YELLOW : RED;
      pen.strokeStyle = colour;
      if (colour !== RED) {
        // A permitted turn has to yield, so its way is dashed.
        pen.setLineDash(letter === "g" ? [1.5, 1.5] : []);
        pen.lineWidth = Math.max(0.3, pixel);
        pen.stroke(light.line);
      }
      pen.setLineDash([light.isCrossing ? 1 : LIGHT_M, light.length]);
      pen.lineWidth = Math.max(1.2, 2 * pixel);
      pen.stroke(light.line);
    }
    pen.setLineDash([]);
  }

  drawVehicles(pen, pixel, vehicles) {
    for (const { x, y, heading, speed, kind } of vehicles) {
      const length = Math.max(SIZES[kind][0], 3 * pixel);
      pen.strokeStyle = speed < QUEUED_MPS ? STANDING : MOVING;
      pen.lineWidth = Math.max(SIZES[kind][1], 2.2 * pixel);
      pen.beginPath();
      pen.moveTo(x, y);
      pen.lineTo(x - length * Math.cos(heading), y - length * Math.sin(heading));
      pen.stroke();
    }
  }

  drawNames(pen, ratio) {
    const toScreen = pen.getTransform(), taken = [];
    pen.save();
    pen.resetTransform();
    Object.assign(pen, { fillStyle: "#aeb8c2", font: `${12 * ratio}px system-ui, sans-serif` });
    for (const signal of this.signals) {
      const { x, y } = toScreen.transformPoint({ x: signal.x_m + 18, y: signal.y_m + 32 });
      const right = x + pen.measureText(signal.name).width;
      if (taken.some(other => x < other.right && other.x < right && Math.abs(y - other.y) < 14 * ratio)) continue;
      taken.push({ x, y, right });
      pen.fillText(signal.name, x, y);
    }
    pen.restore();
  }
}
