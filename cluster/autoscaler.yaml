# A head and up to 8 spot workers on EC2, for `ray up`. Set the region and the image.
# `ray up` sends this machine's Ray token to all nodes.
cluster_name: uavsim
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-west-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

docker:
  image: uavsim:0.1
  container_name: uavsim

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # The driver has the head to itself.
    node_config:
      InstanceType: m7a.xlarge
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 200}
  worker:
    min_workers: 0
    max_workers: 8
    resources: {}
    node_config:
      # One kind of processor, or the last bits of the results may differ between nodes.
      InstanceType: c7a.8xlarge
      InstanceMarketOptions: {MarketType: spot}

setup_commands: []
head_setup_commands:
  - pip install --user boto3
# A second `ray up` runs these on nodes where Ray is running already.
head_start_ray_commands:
  - ray stop
  - ray start --head --port 6379 --autoscaling-config ~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address "$RAY_HEAD_IP:6379"
