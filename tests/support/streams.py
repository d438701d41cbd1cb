"""A member's random numbers, one at a time and in float64."""

import math

import numpy as np

from rbmsweep._ensembles.streams import starting_states

MASK = 2**32 - 1


def rotated(x, bits):
    return (x << bits | x >> (32 - bits)) & MASK


class Stream:
    def __init__(self, state):
        self.state = [int(word) for word in state]

    def word(self):
        """xoshiro128++"""
        s = self.state
        result = (rotated((s[0] + s[3]) & MASK, 7) + s[0]) & MASK
        shifted = s[1] << 9 & MASK
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotated(s[3], 11)
        return result

    def below(self, limit):
        return self.word() * limit >> 32

    def normals(self, count):
        """Box–Muller. The second of an odd last pair is dropped."""
        values = []
        while len(values) < count:
            uniform = float(np.float32(self.word() >> 1 | 1)) / 2**31
            word = self.word()
            radius = math.sqrt(-2 * math.log(uniform)) * (-1 if word & 1 else 1)
            angle = math.pi / 2 * (word - (word >> 31 << 32)) / 2**31
            values += [radius * math.cos(angle), radius * math.sin(angle)]
        return np.array(values[:count])


def streams_of(seed, member):
    """That of the mean state and resolved modes, and that of the batched modes and shuffles."""
    return [Stream(state[:, 0]) for state in starting_states(seed, np.array([member]))]
