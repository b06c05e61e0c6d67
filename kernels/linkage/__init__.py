"""What a mechanism is: its links, joints, drives and dimensions, and its division into Assur groups.

A user describes one as a drawing (`linkage`) or as a preset (`presets`); both are a `mechanism`. Its graph
(`topology`) is checked (`mobility`) and decomposed (`assur`) into a `structure`, once and in plain Python.
Its numbers, which may be traced, go into a `layout`.

A search over topologies enumerates kinematic `chains`, collects them in a `family`, and makes `kinds` of
them.
"""
