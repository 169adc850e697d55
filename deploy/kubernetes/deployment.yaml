apiVersion: apps/v1
kind: Deployment
metadata:
  name: sojourn
  labels:
    app.kubernetes.io/name: sojourn
spec:
  # No replicas here: each apply would undo the autoscaler's choice.
  selector:
    matchLabels:
      app.kubernetes.io/name: sojourn
  # A pod is not ready until its first fit is over.
  progressDeadlineSeconds: 4200
  strategy:
    rollingUpdate:
      maxSurge: 25%
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: sojourn
    spec:
      automountServiceAccountToken: false
      # The Service would add SOJOURN_PORT and the like, which share the settings' prefix.
      enableServiceLinks: false
      # 10 s to drain, up to 30 s for the requests in flight, and 5 s to spare.
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: sojourn
      containers:
        - name: sojourn
          image: sojourn:local
          ports:
            - name: http
              containerPort: 8000
          env:
            - name: SOJOURN_MODELS
              value: /etc/sojourn/models
            # With no CPU limit, polars would size its threads and their buffers by the node.
            - name: POLARS_MAX_THREADS
              value: "2"
            - name: SOJOURN_API_KEYS
              valueFrom:
                secretKeyRef:
                  name: sojourn-keys
                  key: keys
                  optional: true
          resources:
            # One worker, one core. A CPU limit would pause /promise whenever slow work used it up.
            requests:
              cpu: "1"
              memory: 1Gi
            # See docs/reference/limits.md#memory.
            limits:
              memory: 2Gi
          # Not /readyz: a followed site's first fit may take an hour, and a restart would undo it.
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # Keep serving until every proxy has heard that the pod is leaving.
            preStop:
              exec:
                command: [sleep, "10"]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            # The whole folder: a subPath mount never sees a change.
            - name: models
              mountPath: /etc/sojourn/models
              readOnly: true
            - name: kernels
              mountPath: /var/cache/sojourn
            - name: temporary
              mountPath: /tmp
      volumes:
        - name: models
          configMap:
            name: sojourn-models
        - name: kernels
          emptyDir: {}
        # Large bodies wait here, so keep it on disk: medium Memory counts towards the limit.
        - name: temporary
          emptyDir: {}
