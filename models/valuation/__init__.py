"""What single houses are worth: the model's value corrected by their own past and their neighbours, or a price updated.

Of `models` it may import the estimators and all that they may.
"""
