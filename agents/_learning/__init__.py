"""The learning algorithms, in separate pieces: targets from a rollout, minibatches and losses."""
