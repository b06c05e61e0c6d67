// The pointer on the stage: clicking, dragging, panning and zooming.
"use strict";

/** A press that moves fewer pixels is a click. */
const CLICK_PIXELS = 3;

/** The press that is going on: where it `began`, its `target`, and any `drag` of a joint. */
let press = null;

function pixelOf(event) {
  const { left, top } = byId("scene").getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

function pressPointer(event) {
  // A field gives up what is typed in it now, before the selection changes and takes the field away.
  byId("scene").focus();
  const pixel = pixelOf(event);
  const target = event.button === 0 && tool === TOOLS.select ? scene.targetAt(pixel) : null;
  press = { began: pixel, last: pixel, target, button: event.button, moved: false };
  byId("scene").setPointerCapture(event.pointerId);
  if (target?.joint) select(target.keys);
}

/** Where a dragged point is to go (m). It keeps its offset from the pointer, and with Shift one coordinate. */
function draggedTo(pixel, isStraight) {
  const [start] = press.target.corners;
  const shift = displacement(press.began, pixel);
  const wanted = shift.map((by, axis) => start[axis] + by);
  const to = backdrop.markAt(wanted) ?? view.rounded(view.inPlane(wanted));
  const kept = Math.abs(shift[0]) > Math.abs(shift[1]) ? 1 : 0;
  if (isStraight)
    to[kept] = (bench.draft.outline.joints[press.target.joint] ?? view.rounded(view.inPlane(start)))[kept];
  return to;
}

function movePointer(event) {
  const pixel = pixelOf(event);
  const point = view.inPlane(pixel);
  const words = [point.map((at) => fileLengthText(at)).join(", "), planeMap.describe(point)];
  byId("pointer").textContent = words.filter(Boolean).join(": ");
  if (!press) return hover(pixel);
  press.moved ||= distance(press.began, pixel) > CLICK_PIXELS;
  if (!press.moved) return;
  if (press.target?.joint) {
    press.drag ??= new LiveDrag(press.target.joint);
    press.drag.moveTo(draggedTo(pixel, event.shiftKey));
  } else if (press.target?.place) {
    press.to = draggedTo(pixel, event.shiftKey);
    press.target.moveTo(press.to);
  } else view.panBy(displacement(press.last, pixel));
  press.last = pixel;
  redraw();
}

function hover(pixel) {
  const isSelecting = tool === TOOLS.select;
  const spot = isSelecting ? null : spotAt(pixel);
  const target = isSelecting ? scene.targetAt(pixel) : null;
  const joins =
    spot?.link && tool !== TOOLS.scale && tool !== TOOLS.obstacle && (tool !== TOOLS.link || spot.isOnLine);
  const hovered =
    target?.keys ?? (spot?.joint ? ["joints", spot.joint] : joins ? ["links", spot.link] : null);
  if (isSelecting)
    byId("scene").style.cursor = target?.joint || target?.place ? "grab" : target ? "pointer" : "";
  if (isSelecting && String(hovered) === String(scene.hovered)) return;
  scene.hovered = hovered;
  pending.pointer = spot;
  redraw();
}

function releasePointer() {
  if (!press) return;
  const { began, target, button: pressed, moved, drag, to } = press;
  press = null;
  if (drag) drag.drop();
  else if (to) edit(() => [{ op: "place", keys: target.place, at: to }]);
  else if (moved) return;
  else if (pressed === 2) finishTool();
  else if (pressed !== 0) return;
  else if (tool !== TOOLS.select) clickWithTool(began);
  else {
    select(target?.keys ?? null);
    if (target && byId("search-tab").hidden && byId("file-tab").hidden) showTab("part");
  }
}

/** Put back whatever is in the hand. Return whether anything was. */
function cancelPress() {
  const held = press;
  press = null;
  held?.drag?.cancel();
  if (held?.to) edit(() => []);
  return Boolean(held);
}

function watchPointer() {
  Object.assign(byId("scene"), {
    onpointerdown: pressPointer,
    onpointermove: movePointer,
    onpointerup: releasePointer,
    onpointercancel: cancelPress,
    onpointerleave: () => {
      scene.hovered = pending.pointer = null;
      byId("pointer").textContent = "";
      redraw();
    },
    oncontextmenu: (event) => event.preventDefault(),
  });
  // Chromium holds each pointermove back until the next frame, and the estimate need not wait for that.
  byId("scene").addEventListener("pointerrawupdate", (event) => press?.drag && movePointer(event));
  const zoom = (event) => {
    event.preventDefault();
    if (!press) view.zoomAt(pixelOf(event), 1.2 ** Math.min(Math.max(-event.deltaY / 100, -2), 2));
  };
  byId("scene").addEventListener("wheel", zoom, { passive: false });
}
