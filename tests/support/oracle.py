"""The scheme and the algorithms in plain NumPy, one member at a time.

It calls a model's methods on numbers, and uses the kernels' random streams, so the two must
agree path by path.
"""

import numpy as np
from scipy.special import exprel

from rbmsweep._ensembles.algorithms import EMPTY, batching
from support.streams import streams_of


def simulate(model, algorithm, members, seed, dt, steps, p=0, tau_steps=1):
    """Every step's states, as (time, member, state)."""
    M = model.K - model.K1
    size = 1 if algorithm in ("mc", "rbm_lazy") else -(-M // p)
    paths = []
    for first in range(0, members, size):
        group = Group(model, algorithm, p, [Member(model, seed, first + i) for i in range(size)])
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

    def vector(self, term, shape=()):
        """A term of the mean equation, with its components first."""
        components = term if isinstance(term, tuple | list) else [term] * self.size
        return np.array([np.broadcast_to(each, shape) for each in components], float)

    def linear_step(self, k, v, u, h, normal):
        model, u = self.model, self.argument(u)
        z = np.broadcast_to(model.growth(k, u) + model.coupling(k, k, u), k.shape) * h
        ratio = np.where(z == 0, 1, np.expm1(z) / np.where(z == 0, 1, z))
        noise = model.mode_noise(k) * np.sqrt(h * exprel(2 * z.real)) * normal
        return np.exp(z) * v + h * ratio * model.forcing(k, u) + noise

    def step(self, k, batch, weights, t, dt, normal):
        """Advance with the batched modes `k`. Returns their new values, and u at mid-step."""
        model, K1 = self.model, self.model.K1
        k, v = np.concatenate([np.arange(1, K1 + 1), k]), np.concatenate([self.resolved, batch])
        own, partner = term_weights(k <= K1, *weights)
        mean_draws = 2 * self.size * bool(np.any(model.mean_noise(t + dt / 4)))
        drawn = self.resolved_stream.normals(mean_draws + K1 * self.parts)
        early, late = drawn[:mean_draws].reshape(2, -1) if mean_draws else (0, 0)
        normal = np.concatenate([self.as_modes(drawn[mean_draws:]), normal])

        self.half_step(self.force(k, v, own, partner), t, dt / 2, early)
        middle = self.u
        coupling = partner * model.coupling(k[:, None], k[None], self.argument(middle))
        for i in range(len(k)):
            v[i] += dt / 2 * coupling[i] @ v
        v = self.linear_step(k, v, middle, dt, normal)
        for i in reversed(range(len(k))):
            v[i] += dt / 2 * coupling[i] @ v
        self.half_step(self.force(k, v, own, partner), t + dt / 2, dt / 2, late)
        self.resolved = v[:K1]
        return v[K1:], middle

    def force(self, k, v, own, partner):
        single = self.vector(self.model.feedback(k, v), k.shape)
        pairs = self.model.pair_feedback(k[:, None], k[None], v[:, None], v[None])
        pairs = self.vector(pairs, partner.shape) * (partner + np.eye(len(k)))
        return (single + pairs.sum(axis=-1)) @ own

    def half_step(self, force, t, h, normal):
        """Heun's method."""

        def drift(u, t):
            return self.vector(self.model.mean_drift(self.argument(u), t)) + force

        noise = self.vector(self.model.mean_noise(t + h / 2)) * np.sqrt(h) * normal
        guess = self.u + h * drift(self.u, t) + noise
        self.u = self.u + h / 2 * (drift(self.u, t) + drift(guess, t + h)) + noise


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
            at_rest = members[0].argument(0 * members[0].u)
            energies = model.mode_noise(k) ** 2 / (-2 * np.real(model.growth(k, at_rest)))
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
                    k, self.modes[mode], u, len(idle) * dt, normal
                )
