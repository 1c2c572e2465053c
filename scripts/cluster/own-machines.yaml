# A Ray cluster on Linux machines of your own. Each needs SSH access, rsync and Python 3.11 or
# newer, in the same version. Fill in the addresses and the user, then from the checkout's root:
#   ray up scripts/cluster/own-machines.yaml
# This stops any other Ray that the user has running there. docs/cluster.md is the guide.
cluster_name: rl-c4-own
auth_mode: token # `ray up` makes ~/.ray/auth_token and copies it to the nodes

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: ubuntu
  ssh_private_key: ~/.ssh/rl-c4 # copied to the head, which sets up the workers: use a key of its own

file_mounts:
  ~/rl-c4: .
rsync_exclude: [.git, .venv, /runs]
rsync_filter: [.gitignore]

setup_commands:
  - ~/rl-c4/scripts/node.sh setup
head_setup_commands: []
head_start_ray_commands:
  - ray stop
  # The newer autoscaler counts the head as a worker here, and so leaves one machine out.
  - RAY_enable_autoscaler_v2=0 ~/rl-c4/scripts/node.sh head
worker_start_ray_commands:
  - ray stop
  - ~/rl-c4/scripts/node.sh worker
