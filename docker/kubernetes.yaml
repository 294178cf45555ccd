# A job of two processes. Set the image, the brokers, the topics and the two URLs before you apply it.
apiVersion: v1
kind: ConfigMap
metadata:
  name: hurstwatch
data:
  hurstwatch.toml: |
    input = "metrics"
    output = "alarms"
    incidents_topic = "incidents"
    model_topic = "models"
    log_format = "json"

    [kafka]
    brokers = "kafka:9092"

    [alertmanager]
    urls = ["http://alertmanager:9093"]

    [console]
    url = "https://hurstwatch.example.com" # where people reach the service hurstwatch-console
---
apiVersion: v1
kind: Service
metadata:
  name: hurstwatch
spec:
  clusterIP: None
  # The processes become ready only once they have found each other.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: hurstwatch }
  ports:
    - { name: metrics, port: 9464 }
    - { name: cluster, port: 2101 }
---
# Process 0 serves the console.
apiVersion: v1
kind: Service
metadata:
  name: hurstwatch-console
spec:
  # The console is where one looks when the job is not ready.
  publishNotReadyAddresses: true
  selector: { statefulset.kubernetes.io/pod-name: hurstwatch-0 }
  ports:
    - { name: http, port: 9464 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hurstwatch
spec:
  serviceName: hurstwatch
  # HURSTWATCH_ADDRESSES lists one address for each replica.
  replicas: 2
  podManagementPolicy: Parallel
  # All processes must change together: scale to 0, then apply.
  updateStrategy: { type: OnDelete }
  selector:
    matchLabels: { app.kubernetes.io/name: hurstwatch }
  template:
    metadata:
      labels: { app.kubernetes.io/name: hurstwatch }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # A last checkpoint may have to wait out kafka.delivery_timeout.
      terminationGracePeriodSeconds: 180
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: job
          image: hurstwatch:0.3.0
          args: [run, --config=/config/hurstwatch.toml, --state-dir=/state, "--listen=0.0.0.0:9464"]
          env:
            - name: HURSTWATCH_ADDRESSES
              value: hurstwatch-0.hurstwatch:2101,hurstwatch-1.hurstwatch:2101
            - name: HURSTWATCH_PROCESS_ID
              valueFrom:
                fieldRef: { fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']" }
          envFrom:
            - secretRef: { name: hurstwatch, optional: true }
          ports:
            - { name: metrics, containerPort: 9464 }
            - { name: cluster, containerPort: 2101 }
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 30
            timeoutSeconds: 20
            failureThreshold: 5
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            timeoutSeconds: 10
          resources:
            requests: { cpu: "1", memory: 2Gi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: state, mountPath: /state }
            - { name: config, mountPath: /config }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: config, configMap: { name: hurstwatch } }
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
---
# The processes exchange pickles, so whoever reaches the cluster port can run code in them.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: hurstwatch
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: hurstwatch }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 9464 }]
    - ports: [{ port: 2101 }]
      from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: hurstwatch }
