"""How are results kept whole? On a disk or in an object store, whatever crashes."""
