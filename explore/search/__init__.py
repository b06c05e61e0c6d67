"""The optimiser: from random samples to a verified Pareto front, for one kind of linkage at a time.

A design is a point of the unit cube that the variables' bounds span, and every array has the designs on its
last axis. A *rule* is a constraint: a limit on a measure or a dimension. The stages, in order:

1. Race (`race`). Only with `search.links`: successive halving picks the topologies to search.
2. Sample (`sampling`, `sweep`). Draw random designs, and screen them in float32 at few poses.
3. Evolve (`evolution_strategy`, `population`). Run hundreds of MA-ES instances, each with its own weight
   vector. After each round, restart the worse ones.
4. Descend (`sqp`, `linearisation`, `quadratic_program`, `descent`). Take the best designs to local
   optima by SQP.
5. Verify (`archive`, `worst_case`, `fronts`). After every round of 3 and 4, solve in float64 at fine steps
   each design that would improve the front, and archive those that pass.
6. Polish. Repeat 3 to 5 all along the front.
7. Explain (`sensitivity`). Find the active constraints from the Lagrange multipliers.

`stages` runs 2 to 6, within the budget of `plan`, and `state` is what a checkpoint holds. Designs are
evaluated by `evaluator`, which compiles `programs` for the `devices` (`compiling`). Tasks go to threads or to
a cluster (`workers`, `remote`), and `progress` shows how far they are.
"""
