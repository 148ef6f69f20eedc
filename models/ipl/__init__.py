"""The Imandra Protocol Language: a venue's rules of engagement as a model that can be run.

`syntax` parses a file; `declarations`, `statements` and `expressions` check it against the names in
`catalog` and turn it into closures; the result is a `spec.Spec`. No Python source is ever made from a file.
"""
