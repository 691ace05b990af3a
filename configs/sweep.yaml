# A Weights & Biases sweep: `wandb sweep configs/sweep.yaml`, then `wandb agent SWEEP_ID`.
# A parameter is any key of a training config, with a dot after its table's name.
name: sigma-learning
method: bayes
run_cap: 30
metric:
  name: validation_delay
  goal: minimize
parameters:
  learning.rate:
    distribution: log_uniform_values
    min: 0.0002
    max: 0.003
  learning.entropy:
    distribution: log_uniform_values
    min: 0.001
    max: 0.03
  learning.clip:
    values: [0.1, 0.2, 0.3]
  reward.discount:
    min: 0.88
    max: 0.97
  reward.trace:
    min: 0.6
    max: 0.9
command:
  - sigma-net
  - train
  - --config
  - general
  - --minutes
  - "20"
  - --wandb
  - --set
  - ${args_json}
