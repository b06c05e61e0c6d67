"""A small compiler from JAX's operations to kernels, for a CPU's vectors and an NVIDIA card's threads.

It compiles what `fused` and `map_designs` are given, and knows nothing of linkages. A kernel takes one block
of designs through the whole program before it starts the next, so the arrays over the poses stay in cache.

The stages, in order:

1. Recording (`recording`): trace a function into a `program`, with calls inlined and repeats merged.
   `derivatives` differentiates one, and `staging` cuts out the results that come before its costly part.
2. Partitioning (`partition`, the entry point): apply the `decomposition`, follow the `design_axis`, and group
   the operations into kernels. What is not `trusted`, or has no rule, is left to XLA.
3. Lowering (`lowering`): turn operations into `steps` over rows. Slices, reshapes and broadcasts become
   `views`, which are arithmetic on `indices` and copy nothing.
4. Scheduling (`schedule`): fuse the steps into loops, part two loops where the fewest arrays cross, and
   recompute what is cheaper than storing it.
5. Code generation (`codegen`): write the loops and lay out their `scratch` memory. `arithmetic` selects the
   instructions, and `ir_builder` writes them as LLVM IR.
6. Loading (`targets`): wrap that IR for a CPU or a card, compile it (`assembling`) unless the `kernel` is
   stored already, and hand it to XLA (`dispatch`). A card runs only what has passed its `trials`.

A kernel takes truth values, and floats and integers of 32 and 64 bits. On those it takes arithmetic,
comparisons, square roots and the `elementary` functions; slices, joins, pads and gathers; sums, extremes and
running sums; and `scan`, which includes a `fori_loop` with fixed bounds. Anything else, such as a sort, a
matrix product or whatever mixes designs, goes to XLA and splits the kernel in two. That is slower, and gives
the same result.

To add an operation, enter its parameters in `trusted`, and its primitive's name in one of these tables:

- `arithmetic.ELEMENTWISE`, if it is a few LLVM instructions on each element;
- `views.VIEWS`, if it only rearranges elements;
- `lowering.RULES`, if it needs steps of its own;
- `decomposition.DECOMPOSITIONS`, if it can be written in JAX with operations that a kernel takes.

Then add it to tests/kernels/compiler/test_random_programs.py, which compares kernels with XLA.
"""
