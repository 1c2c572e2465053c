# A Ray cluster on AWS: one GPU head for learning and inference, and spot CPU workers for
# self-play that come and go with demand. docs/cluster.md is the guide. From this folder:
#   python scripts/cluster/aws.py create && ray up cluster.yaml
cluster_name: rl-c4
max_workers: 8
idle_timeout_minutes: 5 # an experiment holds on to its workers between rounds
auth_mode: token # `ray up` makes ~/.ray/auth_token and copies it to the nodes

provider:
  type: aws
  region: us-east-2
  cache_stopped_nodes: false # `ray down` terminates, so that no disk goes on costing money
  # With no security_group here, Ray makes one that admits SSH and the cluster's own nodes only.

auth:
  ssh_user: ubuntu

head_node_type: gpu_head
available_node_types:
  gpu_head:
    resources: {CPU: 16, GPU: 1}
    node_config:
      InstanceType: g6.4xlarge
      # Ray's default image is Ubuntu 18.04, which is too old for torch.
      ImageId: resolve:ssm:/aws/service/deeplearning/ami/x86_64/base-oss-nvidia-driver-gpu-ubuntu-24.04/latest/ami-id
      IamInstanceProfile: {Name: rl-c4-head} # both profiles come from scripts/cluster/aws-stack.yaml
      BlockDeviceMappings:
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 150}}
  spot_worker:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 32}
    node_config:
      InstanceType: c7a.8xlarge # Zen 4: whole cores, with AVX-512
      ImageId: resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      IamInstanceProfile: {Name: rl-c4-worker}
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings:
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 60}}

# scripts/node.sh does the set-up, here and in scripts/cluster/own-machines.yaml.
file_mounts:
  ~/rl-c4: .
rsync_exclude: [.git, .venv, /runs]
rsync_filter: [.gitignore]

setup_commands:
  - sudo apt-get -o DPkg::Lock::Timeout=600 update && sudo apt-get -o DPkg::Lock::Timeout=600 install --yes python3-venv
  - ~/rl-c4/scripts/node.sh setup aws
head_setup_commands: []
head_start_ray_commands:
  - ray stop
  - ~/rl-c4/scripts/node.sh head
worker_start_ray_commands:
  - ray stop
  - ~/rl-c4/scripts/node.sh worker
