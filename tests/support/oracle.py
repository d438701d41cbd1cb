"""The scheme and the algorithms in plain NumPy, one member at a time.

It covers models without triads. It calls a model's methods on numbers, and uses the kernels'
random streams, so the two must agree path by path.
"""

from functools import partial

import numpy as np
from scipy.special import exprel

from rbmsweep._ensembles.algorithms import EMPTY, batching, is_banded
from rbmsweep._ensembles.banding import relabelling_of, relabellings, shuffle_states, swaps_of
from rbmsweep._equations.signatures import bound
from support.streams import Stream, streams_of


def simulate(model, algorithm, members, seed, dt, steps, p=0, tau_steps=1):
    """Every step's states, as (time, member, state)."""
    M = model.K - model.K1
    size = 1 if algorithm in ("mc", "rbm_lazy") else -(-M // p)
    paths = []
    for first in range(0, members, size):
        own = [Member(model, seed, first + i) for i in range(size)]
        if is_banded(algorithm, M, p, couples_modes=hasattr(model, "matrices")):
            group = BandedGroup(model, algorithm, p, own, seed, first // size)
        else:
            group = Group(model, algorithm, p, own)
        paths.append(group.run(dt, steps, tau_steps))
    return np.concatenate(paths, axis=1)[:, :members]


def weights_of(model, algorithm, q, group_size):
    """Of a resolved mode, of a batched one, and of a batched one beside another."""
    K, K1, M = model.K, model.K1, model.K - model.K1
    if algorithm == "rbm_printed" and model.complex_modes:
        return K / K1, K * (M - 1) / (q * (q - 1)), None
    if algorithm == "rbm_printed":
        return K / K1, K / q, None
    if algorithm == "rbm_energy":
        return 1, group_size, None
    return 1, M / max(q, 1), (M - 1) / max(q - 1, 1)


class Member:
    def __init__(self, model, seed, index):
        self.model, self.size = model, len(model.mean_names)
        self.parts = 2 if model.complex_modes else 1
        self.resolved_stream, self.batched_stream = streams_of(seed, index)
        start = model.initial_std * self.resolved_stream.normals(self.size + model.K1 * self.parts)
        self.u, self.resolved = start[: self.size], self.as_modes(start[self.size :])

    def as_modes(self, normals):
        return (normals[::2] + 1j * normals[1::2]) / np.sqrt(2) if self.parts == 2 else normals

    def batched_normals(self, modes):
        return self.as_modes(self.batched_stream.normals(modes * self.parts))

    def state(self):
        return np.concatenate([self.u, self.resolved.view(float)])

    def argument(self, u):
        return u[0] if self.size == 1 else u

    def term(self, name, u, t, **modes):
        return bound(self.model, name)(u=self.argument(u), t=t, **modes)

    def vector(self, term, shape=()):
        """A term of the mean equation, with its components first."""
        components = term if isinstance(term, tuple | list) else [term] * self.size
        return np.array([np.broadcast_to(each, shape) for each in components], float)

    def linear_step(self, k, v, u, t, h, normal):
        """`t` is the middle of the step."""
        rate = self.term("growth", u, t, k=k) + self.term("coupling", u, t, k=k, l=k)
        z = np.broadcast_to(rate, k.shape) * h
        ratio = np.where(z == 0, 1, np.expm1(z) / np.where(z == 0, 1, z))
        noise = self.term("mode_noise", u, t, k=k) * np.sqrt(h * exprel(2 * z.real)) * normal
        return np.exp(z) * v + h * ratio * self.term("forcing", u, t, k=k) + noise

    def step(self, k, batch, weights, t, dt, normal):
        """Advance with the batched modes `k`. Returns their new values, and u at mid-step."""
        K1 = self.model.K1
        k, v = np.concatenate([np.arange(1, K1 + 1), k]), np.concatenate([self.resolved, batch])
        own, partner = term_weights(k <= K1, *weights)
        mean_draws = 2 * self.size * bool(np.any(self.term("mean_noise", self.u, t + dt / 4)))
        drawn = self.resolved_stream.normals(mean_draws + K1 * self.parts)
        early, late = drawn[:mean_draws].reshape(2, -1) if mean_draws else (0, 0)
        normal = np.concatenate([self.as_modes(drawn[mean_draws:]), normal])

        self.half_step(partial(self.force, k, v, own, partner), t, dt / 2, early)
        middle = self.u
        coupling = partner * self.term("coupling", middle, t + dt / 2, k=k[:, None], l=k[None])
        for i in range(len(k)):
            v[i] += dt / 2 * coupling[i] @ v
        v = self.linear_step(k, v, middle, t + dt / 2, dt, normal)
        for i in reversed(range(len(k))):
            v[i] += dt / 2 * coupling[i] @ v
        self.half_step(partial(self.force, k, v, own, partner), t + dt / 2, dt / 2, late)
        self.resolved = v[:K1]
        return v[K1:], middle

    def force(self, k, v, own, partner, u, t):
        single = self.vector(self.term("feedback", u, t, k=k, v=v), k.shape)
        pairs = self.term(
            "pair_feedback", u, t, k=k[:, None], l=k[None], v_k=v[:, None], v_l=v[None]
        )
        pairs = self.vector(pairs, partner.shape) * (partner + np.eye(len(k)))
        return (single + pairs.sum(axis=-1)) @ own

    def half_step(self, force, t, h, normal):
        """Heun's method, with Platen's terms if the noise depends on u."""

        def drift(u, t):
            return self.vector(self.term("mean_drift", u, t)) + force(u, t)

        def noise(u, t):
            return self.vector(self.term("mean_noise", u, t)) * np.sqrt(h)

        is_additive = np.array_equal(noise(self.u, t), noise(self.u + 0.37, t))
        size, early = noise(self.u, t + h / 2 * is_additive), drift(self.u, t)
        drifted = self.u + h * early
        self.u = self.u + h / 2 * (early + drift(drifted + size * normal, t + h)) + size * normal
        if not is_additive:
            above, below = (
                np.diag([noise(drifted + sign * move, t + h) for move in np.diag(size)])
                for sign in (1, -1)
            )
            self.u += ((above + below - 2 * size) * normal + (above - below) * (normal**2 - 1)) / 4


def term_weights(is_resolved, of_resolved, of_batched, of_partner):
    """Each mode's weight, and [k, l]: that of another mode l, given that k is present."""
    own = np.where(is_resolved, of_resolved, of_batched)
    partner = np.where(is_resolved[:, None], of_batched, of_partner or 0)
    return own, np.where(is_resolved, 1, partner) * (1 - np.eye(len(own)))


class Group:
    """Members that share the batched modes. Each has a column of seats, with a mode in each."""

    def __init__(self, model, algorithm, p, members):
        self.model, self.algorithm, self.members = model, algorithm, members
        M, k = model.K - model.K1, np.arange(1, model.K + 1)
        self.seats = np.arange(-(-M // len(members)) * len(members)).reshape(-1, len(members))
        self.seats[self.seats >= M] = EMPTY
        self.classes = np.zeros_like(self.seats)
        if algorithm == "rbm_energy":
            at_rest = partial(members[0].term, u=0 * members[0].u, t=0, k=k)
            energies = at_rest("mode_noise") ** 2 / (-2 * np.real(at_rest("growth")))
            plan = batching(algorithm, p, "", model.K1, energies)
            self.seats, self.classes = plan.seats.copy(), plan.classes
        self.felt_rows = p if algorithm == "rbm_lazy" else len(self.seats)
        self.columns = list(range(len(members)))

        self.modes = np.zeros(M, complex if model.complex_modes else float)
        for member, seats in zip(members, self.seats.T, strict=True):
            start = model.initial_std * member.batched_normals(len(seats))
            self.modes[seats[seats != EMPTY]] = start[seats != EMPTY]
        self.last_stepped = np.zeros(M, int)
        self.history = []  # of u at mid-step

    def run(self, dt, steps, tau_steps):
        path = [[member.state() for member in self.members]]
        for step in range(steps):
            if self.algorithm != "mc" and step % tau_steps == 0:
                self.shuffle()
                if self.algorithm == "rbm_lazy":
                    self.catch_up(step, dt)
            for member, column in zip(self.members, self.columns, strict=True):
                seats = self.seats[: self.felt_rows, column]
                batch, normal = seats[seats != EMPTY], member.batched_normals(len(seats))
                weights = weights_of(self.model, self.algorithm, len(batch), len(self.members))
                k, normal = batch + self.model.K1 + 1, normal[seats != EMPTY]
                self.modes[batch], u = member.step(
                    k, self.modes[batch], weights, step * dt, dt, normal
                )
                self.last_stepped[batch] = step + 1
                self.history.append(u)
            path.append([member.state() for member in self.members])
        return np.array(path)

    def shuffle(self):
        """Fisher–Yates among the seats of a class, with each member drawing for its own."""
        seats, classes, members = self.seats.reshape(-1), self.classes.ravel(), self.members
        for seat in range(self.felt_rows * len(members)):
            may_swap = (classes == classes[seat]) & (seats != EMPTY)
            peers = seat + np.flatnonzero(may_swap[seat:]) if seats[seat] != EMPTY else [seat]
            peer = peers[members[seat % len(members)].batched_stream.below(len(peers))]
            seats[[seat, peer]] = seats[[peer, seat]]
        if self.algorithm == "rbm_energy":
            for i, member in enumerate(members):
                j = i + member.batched_stream.below(len(members) - i)
                self.columns[i], self.columns[j] = self.columns[j], self.columns[i]

    def catch_up(self, step, dt):
        [member], batch = self.members, self.seats[: self.felt_rows, 0]
        for mode, normal in zip(batch, member.batched_normals(len(batch)), strict=True):
            if idle := self.history[self.last_stepped[mode] :]:
                k, u = np.array([mode + self.model.K1 + 1]), np.mean(idle, axis=0)
                [self.modes[mode]] = member.linear_step(
                    k, self.modes[mode], u, (step - len(idle) / 2) * dt, len(idle) * dt, normal
                )


class BandedGroup(Group):
    """It starts with its modes relabelled, and shuffles its seats as the rest of its band does."""

    def __init__(self, model, algorithm, p, members, seed, number):
        super().__init__(model, algorithm, p, members)
        band, lane = divmod(number, 4)
        self.M, band = model.K - model.K1, np.array([band])
        labels = relabellings(seed, relabelling_of(band, len(members)), self.M)[0, :, lane]
        self.seats.reshape(-1)[: self.M], self.modes[labels] = labels, self.modes.copy()
        self.streams = [Stream(state) for state in shuffle_states(seed, band)[0].T]

    def shuffle(self):
        seats, swaps = self.seats.reshape(-1), swaps_of(self.felt_rows * len(self.members), self.M)
        for seat in range(-(-swaps // 16) * 16):
            peer = seat + self.streams[seat % 16].below(max(self.M - seat, 1))
            if seat < min(swaps, self.M):
                seats[[seat, peer]] = seats[[peer, seat]]
