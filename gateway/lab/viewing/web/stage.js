// Shows pictures one sample to one device pixel, and changes them only on a refresh of the display.

const MARGIN = 52; // CSS pixels above and below the pictures, for the heading and the answers
const DEEP = { colorType: "float16" };

const nextRefresh = () => new Promise(requestAnimationFrame);

// The display's refresh period in ms: the mean of the intervals that are neither early nor missed.
export async function measureRefresh() {
  const intervals = [];
  for (let last = await nextRefresh(), now; intervals.length < 30; last = now) {
    now = await nextRefresh();
    intervals.push(now - last);
  }
  const median = intervals.toSorted((a, b) => a - b)[intervals.length / 2];
  const regular = intervals.filter((interval) => Math.abs(interval - median) <= median / 5);
  return regular.reduce((a, b) => a + b) / regular.length;
}

export class Stage {
  #canvas = document.createElement("canvas");
  #context;
  #showing = null;

  constructor(parent) {
    const deepScreen = screen.colorDepth >= 30 && "Float16Array" in window;
    this.#context = this.#canvas.getContext("2d", { alpha: false, ...(deepScreen ? DEEP : {}) });
    this.bits = this.#context.getContextAttributes().colorType === DEEP.colorType ? 10 : 8;
    this.#canvas.hidden = true;
    parent.append(this.#canvas);
  }

  // The window's size in device pixels, less the margins.
  get room() {
    return [innerWidth, innerHeight - 2 * MARGIN].map((length) => Math.floor(length * devicePixelRatio));
  }

  // Turns 16-bit R, G, B into one image for each phase.
  images(buffer, width, height) {
    const samples = new Uint16Array(buffer);
    const deep = this.bits > 8;
    const scale = deep ? 1 / 65535 : 1 / 257;
    const images = [];
    for (let from = 0; from < samples.length;) {
      const image = new ImageData(width, height, deep ? { pixelFormat: "rgba-float16" } : {});
      const data = image.data;
      for (let to = 0; to < data.length; to++) data[to] = (to % 4 === 3 ? 65535 : samples[from++]) * scale;
      images.push(image);
    }
    return images;
  }

  // Shows one image until stop().
  hold(image) {
    this.#showing = {};
    this.#place(image);
    this.#context.putImageData(image, 0, 0);
    this.#canvas.hidden = false;
  }

  // Shows each image `hertz` times a second for `seconds`. Resolves at the first refresh that shows one.
  async alternate(images, period, hertz, seconds) {
    const showing = (this.#showing = { frames: 0, missed: 0 });
    this.#place(images[0]);
    let last = await nextRefresh(), phase = -1;
    const refresh = (now) => {
      if (this.#showing !== showing) return;
      const passed = Math.round((now - last) / period);
      last = now;
      showing.frames += passed;
      showing.missed += Math.max(passed - 1, 0);
      // Counted in refreshes, so that jitter in the timestamps never moves a change to another frame.
      const elapsed = ((showing.frames + 0.25) * period) / 1000;
      const due = Math.floor(elapsed * 2 * hertz) % images.length;
      if (due !== phase) this.#context.putImageData(images[(phase = due)], 0, 0);
      this.#canvas.hidden = elapsed >= seconds;
      if (!this.#canvas.hidden) requestAnimationFrame(refresh);
    };
    refresh(last);
  }

  // Blanks the pictures, and returns how many refreshes they spanned and how many of those were missed.
  stop() {
    const showing = this.#showing;
    this.#showing = null;
    this.#canvas.hidden = true;
    return showing;
  }

  #place({ width, height }) {
    const css = (pixels) => `${pixels / devicePixelRatio}px`;
    Object.assign(this.#canvas, { width, height });
    Object.assign(this.#canvas.style, {
      width: css(width),
      height: css(height),
      left: css(Math.floor((innerWidth * devicePixelRatio - width) / 2)),
      top: css(Math.floor((innerHeight * devicePixelRatio - height) / 2)),
    });
  }
}
