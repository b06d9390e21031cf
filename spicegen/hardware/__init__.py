"""Boards of real parts, and oscilloscope captures.

`design` takes a model through `patching` and `stages` to a `Board`. `evidence` judges that by `simulation`,
`export` writes its files, and `captures` compares the board that was built with the model.
"""
