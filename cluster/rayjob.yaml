# One campaign on a KubeRay cluster that exists for it alone. Pods keep no files, so the results
# go to a bucket. Set the image and the bucket, and see README.md for the secret.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: uavsim
spec:
  entrypoint: >-
    uavsim campaign launch wind_sweep.toml --set realizations=256
    --address auto --out s3://my-bucket/wind_sweep --no-mlflow
  runtimeEnvYAML: |
    env_vars:
      RAY_JOB_STOP_WAIT_TIME_S: "60"
  backoffLimit: 3  # Each new attempt resumes.
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # The driver has the head to itself.
      template:
        spec:
          containers:
            - name: head
              image: uavsim:0.1
              envFrom:
                - secretRef:
                    name: uavsim-s3
              resources:
                requests: {cpu: "2", memory: 6Gi}
                limits: {cpu: "2", memory: 6Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 1
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: uavsim:0.1
                resources:
                  requests: {cpu: "8", memory: 6Gi}
                  limits: {cpu: "8", memory: 6Gi}
