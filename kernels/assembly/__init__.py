"""Assembly modes: every way to put a mechanism together, and how far its crank can turn in each.

At one crank angle there are up to two modes for each dyad, and six for a class IV group. A *branch* is all
that a mode reaches while the crank drives it, and ends in *dead points*, where two modes merge. A *circuit*
is the branches that join at dead points.

`preset_modes` finds a preset's modes, by `dyads` and `class_iv_polynomial`. `crank_ranges` finds its
branches, by `frame_replacement` and `monotone`. `linkage_modes` finds any linkage's modes, by `homotopy`.
"""
