"""Documents and how they are drawn: HTML, Markdown, LaTeX, figures, and numbers in words."""
