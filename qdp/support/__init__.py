"""Small tools that every layer uses: errors, settings, files, processes and compiled kernels."""
