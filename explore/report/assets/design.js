// One design's stored poses. The kernels computed them all; the page only looks them up.

/** The poses that have a button. */
const INSTANTS = ["reaction", "drive", "hold"];

class Design {
  constructor(stored) {
    Object.assign(this, stored);
    this.series = {};
    for (const [name, [quantum, ...changes]] of Object.entries(stored.series)) {
      let sum = 0;
      this.series[name] = changes.map((change) => (sum += change) * quantum);
    }
    this.poses = [...this.cases].map((_, pose) => pose);
    const of = (letters) => this.poses.filter((pose) => letters.includes(this.cases[pose]));
    // The letters stand for a step, a corner, a peak, the holding case and a load case.
    Object.assign(this, { steps: of("s"), stroke: of("scp"), holds: of("h"), loaded: of("l"), moving: of("scpl") });
    this.pins = this.named(/^joint_(.+)_x_m$/);
    this.loads = this.named(/^(load\d+)_x_N$/);
    const acts = (load) => this.poses.some((pose) => this.vector(load, "N", pose).some(Boolean));
    this.forces = this.loads.filter((load) => acts(load) && !this.variableLoads.includes(load));
    this.extent = this.measureExtent();
    const sizes = (joint) => {
      const [x, y] = [..."xy"].map((axis) => this.series[`reaction_${joint}_${axis}_N`]);
      return this.poses.map((pose) => Math.hypot(x[pose], y[pose]));
    };
    this.reactions = new Map(this.joints.map((joint) => [joint, sizes(joint)]));
    this.peakJoints = this.joints.filter((joint) => !this.excluded.includes(joint));
    this.driveUnit = this.drives[0].endsWith("_Nm") ? "N·m" : "N";
    // A load case that only ties with the plain stroke is not the one to name.
    const plainFirst = [...this.stroke, ...this.holds, ...this.loaded];
    const worstReaction = (poses) => maxBy(poses, (pose) => this.largestReaction(pose));
    const worstDrive = maxBy(plainFirst, (pose) => Math.abs(this.drive(pose)));
    this.instants = { reaction: worstReaction(plainFirst), drive: worstDrive };
    this.instants.hold = this.holds.length ? worstReaction(this.holds) : 0;
    this.peakReaction = this.largestReaction(this.instants.reaction);
    this.peakDrive = Math.abs(this.drive(worstDrive));
  }

  /** The first group of `pattern` in each series name that matches it. */
  named(pattern) {
    return Object.keys(this.series).flatMap((name) => name.match(pattern)?.[1] ?? []);
  }

  vector(name, unit, pose) {
    return [this.series[`${name}_x_${unit}`][pose], this.series[`${name}_y_${unit}`][pose]];
  }

  reaction(joint, pose) {
    return this.reactions.get(joint)[pose];
  }

  worstJoint(pose) {
    return maxBy(this.peakJoints, (joint) => this.reaction(joint, pose));
  }

  largestReaction(pose) {
    return this.reaction(this.worstJoint(pose), pose);
  }

  /** The drive's torque or force. Of several drives, the one of the largest magnitude. */
  drive(pose) {
    return maxBy(
      this.drives.map((name) => this.series[name][pose]),
      Math.abs,
    );
  }

  /** The load case of a pose in words, or nothing if the design has none. */
  caseAt(pose) {
    if (!this.hasLoadCases || this.holds.includes(pose)) return "";
    return this.caseNames[this.loaded.indexOf(pose)] ?? "without its load cases";
  }

  /** Whether it has load cases whose forces an earlier version did not store. */
  get lacksLoadCases() {
    return this.hasLoadCases && !this.loaded.length;
  }

  /** The words that follow a peak reaction, if that leaves joints out. */
  get without() {
    return this.excluded.length ? ` (without ${this.excluded.join(", ")})` : "";
  }

  /** The stored pose for an instant: a name in `instants`, or a share of the stroke. */
  poseAt(instant) {
    return this.instants[instant] ?? maxBy(this.steps, (pose) => -Math.abs(this.series.progress[pose] - instant));
  }

  /** The leg of a duty that a pose is on, or undefined if the design makes one stroke. */
  legAt(pose) {
    const progress = this.series.progress[pose];
    return maxBy(this.legs, ({ span }) => -Math.abs((span[0] + span[1]) / 2 - progress));
  }

  /** The poses of the stroke, or of each leg apart, since the next leg may start elsewhere. */
  stretches() {
    if (!this.legs.length) return [this.stroke];
    return (this.byLeg ??= this.legs.map((leg) => this.stroke.filter((pose) => this.legAt(pose) === leg)));
  }

  /** The middle and the size (m) of all that is ever drawn. */
  measureExtent() {
    const names = [...this.named(/^(joint_.+|weight.+|slider .+|obstacle .+)_x_m$/), ...this.forces.map((load) => `${load}_at`)];
    const points = this.stroke.flatMap((pose) => names.map((name) => this.vector(name, "m", pose)));
    for (const [name, radius] of this.stack?.bodies.flatMap(({ discs }) => discs) ?? []) {
      const path = this.stroke.map((pose) => this.vector(name, "m", pose));
      points.push(...path.flatMap(([x, y]) => [-radius, radius].map((reach) => [x + reach, y + reach])));
    }
    if (this.envelope) points.push(this.envelope.slice(0, 2), this.envelope.slice(2));
    return extentOf(points);
  }

  /** The middle and the size (m) of the linkage's own joints at the start. */
  jointExtentAtStart() {
    const joints = [...this.links.flatMap(({ pins }) => pins), ...this.pivots];
    return extentOf(joints.map((joint) => this.vector(`joint_${joint}`, "m", this.steps[0])));
  }
}

function extentOf(points) {
  const ends = [0, 1].map((axis) => points.map((point) => point[axis])).map((all) => [least(all), largest(all)]);
  return {
    middle: ends.map(([low, high]) => (low + high) / 2),
    size: ends.map(([low, high]) => high - low),
  };
}
