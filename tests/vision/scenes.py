import numpy as np
from skimage import data

GREY = data.camera()[100:164, 200:264]
COLOUR = data.astronaut()[60:124, 180:244]


def with_noise(picture, level, seed=0):
    return picture + level * np.random.default_rng(seed).standard_normal(picture.shape)


def rms(one, other):
    return np.sqrt(np.mean(np.abs(1.0 * one - other) ** 2))
