"""The model with explicit n×n matrices, sharing no code with the product."""

import numpy as np


def dft(n):
    return np.exp(-2j * np.pi * np.outer(np.arange(n), np.arange(n)) / n) / np.sqrt(n)


def basis(name, n, bins=None):
    F, index = dft(n), np.arange(n)
    if name == "otfs":
        return np.kron(dft(bins).conj().T, np.eye(n // bins))
    if name == "afdm":
        chirps = [np.diag(np.exp(2j * np.pi * c * index**2)) for c in (1 / (4 * n), 1 / (2 * n))]
        return chirps[0] @ F.conj().T @ chirps[1]
    return F.conj().T if name == "ofdm" else np.eye(n)


def delay(n, samples):
    if samples == int(samples):
        return np.roll(np.eye(n), int(samples), axis=0)
    return dft(n).conj().T @ np.diag(np.exp(-2j * np.pi * np.fft.fftfreq(n) * samples)) @ dft(n)


def channel(n, echoes, slot=0, origin=0):
    parts = (
        e.gain * np.exp(2j * np.pi * e.doppler * slot) * delay(n, e.delay - origin) for e in echoes
    )
    return sum(parts, np.zeros((n, n)))


def covariance(x, channels, noise):
    C = np.column_stack([H @ x for H in channels])
    return C @ C.conj().T + noise * np.eye(len(x))


def profile(y, x, channels, noise):
    """t_k and s_kᴴR⁻¹s_k for every k."""
    y, x = y.astype(complex), x.astype(complex)
    S = np.column_stack([np.roll(x, k) for k in range(len(x))])
    W = np.linalg.solve(covariance(x, channels, noise), S)
    energy = np.sum(W.conj() * S, axis=0).real
    return W.conj().T @ y / np.sqrt(energy), energy


def scnr(x, scene, slot=0):
    H = channel(len(x), scene.clutter, slot, scene.targets[0].delay)
    inverse = np.linalg.solve(covariance(x, [H], scene.noise_power), x)
    return abs(scene.targets[0].gain) ** 2 * np.vdot(x, inverse).real


def algorithm_1(data, H, noise, budget, steps):
    n = len(data)
    pilot, history = np.full(n, np.sqrt(budget / n), dtype=complex), []
    for _ in range(steps + 1):
        x = data + pilot
        u = np.linalg.solve(covariance(x, [H], noise), x)
        history.append(np.vdot(x, u).real)
        B = np.outer(H.conj().T @ u, (H.conj().T @ u).conj())
        values, V = np.linalg.eigh(B)
        c = V.conj().T @ (u - B @ data)
        low, high = 0, np.linalg.norm(c) / np.sqrt(budget)
        for _ in range(100):
            middle = (low + high) / 2
            over = np.sum(np.abs(c) ** 2 / (values + middle) ** 2) > budget
            low, high = (middle, high) if over else (low, middle)
        pilot = V @ (c / (values + high))
    return np.array(history)


def fixed_point(response, Omega, noise):
    """The matrix equations of Proposition 1. Returns t, and σ⁻²(1 − N + σ² tr T)."""
    n, L = len(response), np.diag(response)
    t, T = 0.0, np.eye(n)
    for _ in range(300):
        Psi = np.linalg.inv(noise * (np.eye(n) + t * L @ L.conj().T))
        psi = 1 / (noise * (1 + np.trace(L @ L.conj().T @ T).real))
        T = np.linalg.inv(np.linalg.inv(Psi) + noise * psi * L @ Omega @ L.conj().T)
        t = 1 / (1 / psi + noise * np.trace(L.conj().T @ Psi @ L @ Omega).real)
    return t, (1 - n + noise * np.trace(T).real) / noise


def algorithm_2(objective, start, steps, first_step, rise):
    """Ascent on the matrix Ω. `objective` gives the value and the gradient from its diagonal."""
    Omega, budget = np.outer(np.sqrt(start), np.sqrt(start)), start.sum()
    history = [objective(start)[0]]
    for _ in range(steps):
        Delta = np.diag(objective(np.diag(Omega))[1])
        v = np.linalg.eigh(Omega)[1][:, -1]
        P, rest = np.outer(v, v), np.eye(len(v)) - np.outer(v, v)
        G, step = P @ Delta @ P + rest @ Delta @ P + P @ Delta @ rest, first_step * budget
        while True:
            values, vectors = np.linalg.eigh(Omega + step * G)
            new = min(values[-1], budget) * np.outer(vectors[:, -1], vectors[:, -1])
            value = objective(np.diag(new))[0]
            if value >= history[-1] + rise * max(np.sum(Delta * (new - Omega)), 0):
                break
            step /= 2
        Omega = new
        history.append(value)
    return np.array(history)
