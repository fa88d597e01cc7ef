"""One file per controller: observation in, wanted stage out."""
