"""The public `Problem`: a study or a job as functions of its variables, for any optimiser.

`problem` has the class, `tables` turns designs into DataFrames, and `adapters` serves SciPy and pymoo.
"""
