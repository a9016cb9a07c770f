"""One module per kind of job: a request and its tables in, one call of the core, a result out.

The module for the kind `two-way` is `two_way`. It has

- `run(request, context)`. The request has passed its schema, with defaults filled in, column names
  spelled as in the table, and a `Table` in each table field. The result is plain data (NumPy values
  are fine; NaN and infinity become null), with a `Table` in each entry of `tables`.
- `warm_up()`, if it uses kernels. It calls the core on a toy problem so that they are compiled. It runs
  before the worker forks, so it must not touch a `Table`: the thread pool of polars does not survive a fork.

Modules whose names start with an underscore are shared parts, not kinds.
"""
