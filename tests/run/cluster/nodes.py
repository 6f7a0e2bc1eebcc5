"""A head and two worker nodes on loopback. It obeys "add" and "remove" on its input."""

import json
import sys

from ray.cluster_utils import Cluster

if __name__ == "__main__":
    port, agent_port = map(int, sys.argv[1:])
    small = {"object_store_memory": 100 * 2**20}
    dashboard = {"include_dashboard": True, "dashboard_host": "127.0.0.1", "dashboard_port": port}
    dashboard["dashboard_agent_listen_port"] = agent_port
    cluster = Cluster(True, head_node_args={"num_cpus": 0} | small | dashboard)
    try:
        workers = [cluster.add_node(num_cpus=1, **small) for _ in range(2)]
        print("answer", json.dumps(cluster.address), flush=True)
        for order in sys.stdin:
            if order.strip() == "add":
                workers.append(cluster.add_node(num_cpus=1, **small))
            else:
                cluster.remove_node(workers.pop(0), allow_graceful=False)
            print("answer", len(workers), flush=True)
    finally:
        cluster.shutdown()
