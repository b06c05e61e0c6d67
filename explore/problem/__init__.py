"""Studies, and the steps from a study's variables to designs and from designs to measures.

- A `Study` is what its author writes: requirements, kinds of mechanism, three functions, and measures.
- An `OptimisationProblem` is a study with a user's settings applied, all in SI: what a run solves. Its
  `DesignSpace`, in `space`, says which columns store a design.
- A `Design` is one candidate of the study, or a batch: a mechanism, its motion and its assembly mode.
- A `Machine` (of `kernels`) adds the job's loads, masses, speed and drive to a design.
- A `SolvedDesign` holds a design, its machine and its solved stroke. Each `Measure` is a function of it.

So `Study.design` turns variables into a design, `Study.machine` turns that into a machine, and the kernels
solve it. A design's *columns* are the numbers that rebuild it, and a *rule* is a limit on a measure or on a
column. Arrays have the designs on their last axis. The modules, by role:

- Writing a study: `definition`, `design`, and `measures`, which has those that every study gets.
- Reading a study into a `problem`: `study_file`, with `registry` to find the study, `checks` to find its
  author's mistakes, and `settings` for the keys that job files have too. `study_text` writes it back.
- Reading a job file, which needs no Python: `job_file`, with `free` for what may change, `readings` and
  `target` for its measures, and `job` to make its designs.
- Evaluating a batch: `evaluation` gives the measures, `tolerance_estimate` their worst cases, and `ranking`
  the scores. `constraints` splits the measures into smooth `pieces` for the descents.
- Any other optimiser: `standard_form` gives objectives and constraints, and `shortfall` how far a design that
  fails is from moving.
- Build rules: `building` has their settings, `batch_sizing` sizes pins and links, `clearances` finds the gaps
  between them, and `stacks` lists the ways to put them on planes.
- Results: `as_built` and `stored_poses` take from verified designs what a run stores.
"""
