"""The paper's tables and figures: a module for each study, which gives a section of the report."""
