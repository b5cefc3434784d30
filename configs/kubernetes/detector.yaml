apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: flowprism-detector
  labels: &labels
    app.kubernetes.io/name: flowprism
    app.kubernetes.io/component: detector
spec:
  # State is in Kafka, so a detector needs no volume. It needs a name that lasts, for the links in its alerts.
  serviceName: flowprism-detector
  podManagementPolicy: Parallel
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
          args: [run, --config, /etc/flowprism/flowprism.yaml, --role, detect]
          env:
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            # The links in alerts work on any machine that runs "kubectl proxy". With an ingress, put each pod's address here.
            - name: FLOWPRISM_EXTERNAL_URL
              value: http://localhost:8001/api/v1/namespaces/$(NAMESPACE)/pods/$(POD):9476/proxy
          ports:
            - {name: http, containerPort: 9476}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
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
  name: flowprism-detector
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: flowprism
      app.kubernetes.io/component: detector
---
# Headless, as each detector's console shows only the scopes that it owns.
apiVersion: v1
kind: Service
metadata:
  name: flowprism-detector
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: flowprism
    app.kubernetes.io/component: detector
  ports:
    - {name: http, port: 9476, targetPort: http}
