// The picture: WebRTC where it connects, stills where it does not, and nothing while the tab is hidden.

import { byId, fill, pause, request } from "./dom.js";

const CONNECT_MS = 8000;
const RETRY_MS = 60000;

let current = { name: null };

// Shows the link of this name; with null, none.
export function watch(name) {
  if (name === current.name) return;
  current.connection?.close();
  current = { name };
  present(null);
  if (name !== null) run(current);
}

function present(kind) {
  byId("video").hidden = kind !== "WebRTC";
  byId("still").hidden = kind !== "stills";
  fill("preview-kind", kind ?? "");
}

async function run(session) {
  const video = byId("video");
  let tried = -Infinity;
  while (session === current) {
    const state = session.connection?.connectionState;
    if (state === "connected" && video.readyState >= video.HAVE_CURRENT_DATA) {
      present("WebRTC");
    } else {
      const waited = performance.now() - tried;
      if (state !== "connected" && waited > RETRY_MS) {
        tried = performance.now();
        connect(session).catch(() => session.connection?.close());
      } else if (state !== "connected" && waited > CONNECT_MS) {
        session.connection?.close();
      }
      await showStill(session).catch(() => {});
    }
    await pause(500);
  }
}

async function connect(session) {
  session.connection?.close();
  const connection = (session.connection = new RTCPeerConnection({ iceServers: [] }));
  connection.addTransceiver("video", { direction: "recvonly" });
  connection.ontrack = ({ track }) => (byId("video").srcObject = new MediaStream([track]));
  await connection.setLocalDescription();
  const offer = { method: "POST", headers: { "Content-Type": "application/sdp" }, body: connection.localDescription.sdp };
  const answer = await request("page/offer", { link: session.name }, { ...offer, signal: AbortSignal.timeout(CONNECT_MS) });
  await connection.setRemoteDescription({ type: "answer", sdp: await answer.text() });
  await byId("video").play();
}

async function showStill(session) {
  const picture = await (await request("page/still", { link: session.name })).blob();
  if (session !== current || !picture.size) return;
  URL.revokeObjectURL(byId("still").src);
  byId("still").src = URL.createObjectURL(picture);
  present("stills");
}
