apiVersion: apps/v1
kind: Deployment
metadata:
  name: flowprism-aggregator
  labels: &labels
    app.kubernetes.io/name: flowprism
    app.kubernetes.io/component: aggregator
spec:
  # More than the flow topics have partitions only stand by.
  replicas: 2
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9476"
    spec:
      automountServiceAccountToken: false
      # Links would set FLOWPRISM_* variables, which flowprism reads as flags.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *labels
      containers:
        - name: flowprism
          image: flowprism
          args: [run, --config, /etc/flowprism/flowprism.yaml, --role, aggregate]
          ports:
            - {name: http, containerPort: 9476}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/flowprism, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/flowprism, readOnly: true}
      volumes:
        - name: config
          configMap: {name: flowprism}
        - name: secrets
          secret: {secretName: flowprism, optional: true}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: flowprism-aggregator
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: flowprism
      app.kubernetes.io/component: aggregator
