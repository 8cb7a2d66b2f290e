"""Report writers. They read a report's document and compute nothing.

``sections`` turns the document into neutral blocks, and each format renders those.
"""
