"""Flow matching in torch, with minibatches paired by unbalanced transport.

The target is a ring, and a tenth of its samples are outliers far away. Pairs drawn from the
plan are short, and hardly include the outliers, so the flow learns the ring alone.
"""

import numpy as np
import tamis
import torch

BATCH, STEPS, RADIUS = 128, 400, 2.0


def targets(count: int) -> torch.Tensor:
    angles = 2 * torch.pi * torch.rand(count)
    ring = RADIUS * torch.stack([angles.cos(), angles.sin()], dim=1)
    is_outlier = torch.rand(count, 1) < 0.1
    return torch.where(is_outlier, 9.0, ring) + 0.05 * torch.randn(count, 2)


def main() -> None:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng, nn = np.random.default_rng(0), torch.nn
    velocity = nn.Sequential(
        nn.Linear(3, 64), nn.SELU(), nn.Linear(64, 64), nn.SELU(), nn.Linear(64, 2)
    )
    optimiser = torch.optim.Adam(velocity.parameters(), 3e-3)
    for _ in range(STEPS):
        noise, data = torch.randn(BATCH, 2), targets(BATCH)
        rows, columns = tamis.solve_sample(noise, data, unbalanced=3.0).sample(
            BATCH, rng
        )
        start, end, time = noise[rows], data[columns], torch.rand(BATCH, 1)
        guess = velocity(torch.cat([start + time * (end - start), time], dim=1))
        optimiser.zero_grad()
        (guess - (end - start)).square().mean().backward()
        optimiser.step()

    points = torch.randn(2000, 2)
    with torch.no_grad():
        for time in torch.arange(10) / 10:
            points += velocity(torch.cat([points, time.expand(2000, 1)], dim=1)) / 10
    errors = (points.norm(dim=1) - RADIUS).abs()
    print(
        f"after ten Euler steps, the median distance from the ring is {errors.median():.2f}"
    )
    print(
        f"{(errors > 3).float().mean():.1%} of the samples are outliers, against 10% of the data"
    )
    assert errors.median() < 0.3


if __name__ == "__main__":
    main()
