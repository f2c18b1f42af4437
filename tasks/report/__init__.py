"""Report: the files in output/, and what the run has to say."""
