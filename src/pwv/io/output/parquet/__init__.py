"""Writing of result tables as Parquet.

pyarrow's writer would take longer than all the rest of a retrieval, and only one process can use it
for a file. Here each worker encodes its own row group, and the run only appends the bytes.
"""
