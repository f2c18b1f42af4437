"""The steps that every division shares, one module for each topic. Each step works on one part or one block."""
