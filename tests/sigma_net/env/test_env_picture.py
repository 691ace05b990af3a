import numpy as np
from PIL import ImageColor
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from sigma_net import junction_env
from sigma_net.env import picture

ID = "sigma_net.gym_env:SigmaJunction-v0"


def area(frame, colour):
    return (frame == ImageColor.getrgb(colour)).all(axis=-1).sum()


def test_pictures_show_signals_and_a_growing_queue_to_the_last_step(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with junction_env(duration_s=60, render_mode="rgb_array") as env:
        env.reset(seed=0)
        first = env.render()
        while not env.step(0)[3]:
            pass
        last = env.render()
    assert first.shape == last.shape == (640, 640, 3) and last.dtype == np.uint8
    assert area(last, picture._HALTED) > 100 > area(first, picture._HALTED)
    assert area(last, picture._RED) > area(last, picture._SIGNALS["G"]) > 0


def test_stable_baselines3_takes_the_id():
    PPO("MlpPolicy", ID, n_steps=8, batch_size=8, device="cpu").learn(8).get_env().close()
    copies = make_vec_env(ID, n_envs=2, seed=0, env_kwargs={"duration_s": 30})
    model = PPO("MlpPolicy", copies, n_steps=16, batch_size=32, device="cpu").learn(32)
    assert len(model.ep_info_buffer) >= 2 and copies.render().shape == (1280, 640, 3)
    copies.close()
