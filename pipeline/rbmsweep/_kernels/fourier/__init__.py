"""How does a Fourier transform become vector code?

Each member has a lane, so a transform is the scalar algorithm with vectors for its numbers. `plan`
splits a length into passes and tabulates their factors. `code` writes the function that takes an
array one line at a time (`lines`) through those `passes`, each of which is a loop of `butterflies`.
"""
