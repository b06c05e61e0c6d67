"""A small compiler from a jaxpr to SIMD kernels for the CPU. It compiles what `fused` is given.

Each lane of a vector holds one design. A kernel takes one block of designs, 32 in float32 with AVX2, through
the whole program before it starts the next, so the arrays over the poses stay in a core's cache.

The stages, in order:

1. Flattening (`../operations`): inline calls, merge repeats, cancel negations and drop dead code.
2. Partitioning (`partition`, the entry point): group the operations into kernels, and leave the rest to XLA.
3. Lowering (`lowering`): turn operations into `steps` over rows. Slices, reshapes and broadcasts become
   `views`, which are arithmetic on `indices` and copy nothing.
4. Scheduling (`schedule`): fuse the steps into loops, part two loops where the fewest arrays cross, and
   recompute what is cheaper than storing it.
5. Code generation (`codegen`): write the loops and allocate their scratch memory. `arithmetic` selects the
   instructions, and `ir_builder` writes them as LLVM IR.
6. Loading (`machine_code`): compile the IR with llvmlite, and register it with XLA's foreign function
   interface.

A kernel takes arithmetic, comparisons, square roots, sine, cosine and arctangent; slices, joins, pads and
gathers; sums, extremes and running sums; and `scan`, which includes a `fori_loop` with fixed bounds. Any
other operation, such as `exp`, a sort, a matrix product or whatever mixes designs, goes to XLA and splits the
kernel in two. That is slower, and gives the same result.

To add an operation, enter its primitive's name in one of these tables:

- `arithmetic.ELEMENTWISE`, if it is a few LLVM instructions on each element;
- `views.VIEWS`, if it only rearranges elements;
- `lowering.RULES`, if it needs steps of its own;
- `operations.DECOMPOSITIONS`, if it can be written in JAX with operations that a kernel takes.

Then give it a case in tests/kernels/numerics/test_fusion.py, which compares every rule with XLA.

JAX's compilation cache does not hold these kernels, so each process compiles its own, in one to several
seconds each.
"""
