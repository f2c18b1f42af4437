"""What the engine is given in the pipeline: a series with its journal, and the files that its settings name.

The steps and their order are in `models/engine`. Of `tasks` this package may import `journal` and all that it may.
"""
