"""Snapshot files as a user writes them, and their answers. Plain h5py and NumPy: nothing from mpidnc."""

import h5py
import numpy as np

RRHS_PER_KM2 = 10
D0 = 700.0
NOISE = 1e-14  # a link of 200 m has |h| near 1e-6, and so an SNR near 20 dB


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def write_network(path, rrhs, users, *, seed=0, epochs=1, snapshots=2, vectors=3, positions=True, symbols=True, d0=D0):
    """A square network with its links in random order. Epoch i has `users + i` users."""
    rng = np.random.default_rng(seed)
    side = 1000 * np.sqrt(rrhs / RRHS_PER_KM2)
    rrh_xy = rng.uniform(0, side, (rrhs, 2))
    noise_power = NOISE * rng.uniform(0.5, 2, rrhs)
    with h5py.File(path, "w") as file:
        file.attrs["format"] = "mpidnc-snapshots"
        file.attrs["version"] = 1
        file["noise_power"] = noise_power
        if positions:
            file["rrh_xy"] = rrh_xy
        for number in range(epochs):
            user_xy = rng.uniform(0, side, (users + number, 2))
            user_power = rng.uniform(0.25, 2, len(user_xy))
            residual_power = NOISE * rng.uniform(0, 0.5, rrhs)
            distance = np.linalg.norm(rrh_xy[:, None] - user_xy, axis=2)
            link_rrh, link_user = rng.permutation(np.argwhere(distance < d0)).T
            gain = 1e-6 * (np.maximum(distance[link_rrh, link_user], 10) / 200) ** -1.85
            h = gain * complex_normal(rng, snapshots, len(gain))
            x = complex_normal(rng, snapshots, len(user_xy), vectors)
            y = np.sqrt(noise_power + residual_power)[:, None] * complex_normal(rng, snapshots, rrhs, vectors)
            arriving = (h * np.sqrt(user_power[link_user]))[:, :, None] * x[:, link_user]
            np.add.at(y, (slice(None), link_rrh), arriving)

            epoch = file.create_group(f"epochs/{number}")
            epoch.attrs["d0"] = d0
            epoch.update(link_rrh=link_rrh, link_user=link_user, h=h, y=y)
            epoch.update(user_power=user_power, residual_power=residual_power)
            if positions:
                epoch["user_xy"] = user_xy
            if symbols:
                epoch["x"] = x
    return path


def dense_answer(path, epoch, snapshot):
    """x̂ = G^H ω and ω = (G G^H + D)^-1 y, with G = Ĥ P^(1/2) and D = diag(N0 + N1)."""
    with h5py.File(path, "r") as file:
        group = file[f"epochs/{epoch}"]
        noise = file["noise_power"][:] + (group["residual_power"][:] if "residual_power" in group else 0)
        power = group["user_power"][:]
        channel = np.zeros((len(noise), len(power)), complex)
        channel[group["link_rrh"][:], group["link_user"][:]] = group["h"][snapshot]
        y = group["y"][snapshot]
    g = channel * np.sqrt(power)
    omega = np.linalg.solve(g @ g.conj().T + np.diag(noise), y)
    return g.conj().T @ omega, omega


def write_dense_result(path, network):
    """The result file that the dense formula gives."""
    with h5py.File(network, "r") as source:
        counts = {name: len(epoch["h"]) for name, epoch in source["epochs"].items()}
    with h5py.File(path, "w") as file:
        file.attrs.update(format="mpidnc-results", version=1)
        for name, snapshots in counts.items():
            x_hat = [dense_answer(network, name, snapshot)[0] for snapshot in range(snapshots)]
            file.create_group(f"epochs/{name}").update(x_hat=x_hat, residual=np.zeros(snapshots))
    return path


def replace(path, name, change, **options):
    """Store `change(values)` in place of a dataset's values; `options` go to `create_dataset`."""
    with h5py.File(path, "r+") as file:
        values = change(file[name][()])
        del file[name]
        file.create_dataset(name, data=values, **options)


def overwrite(path, name, index, value):
    with h5py.File(path, "r+") as file:
        file[name][index] = value


def remove(path, name):
    with h5py.File(path, "r+") as file:
        del file[name]


def set_attribute(path, name, value, group="/"):
    with h5py.File(path, "r+") as file:
        file[group].attrs[name] = value
