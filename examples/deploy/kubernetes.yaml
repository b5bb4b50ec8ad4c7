# Two Keyward nodes on OpenSearch. docs/deploying.md says what to change, and how to make the Secret.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: keyward
spec:
  replicas: 2
  selector:
    matchLabels: { app: keyward }
  template:
    metadata:
      labels: { app: keyward }
    spec:
      automountServiceAccountToken: false
      # 5 seconds for preStop, and at most 9 for Keyward.
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        # The image's user "node".
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: keyward
          image: registry.example.com/keyward:0.1.0
          args: [serve]
          ports:
            - { name: http, containerPort: 8181 }
          env:
            - { name: KEYWARD_HOST, value: 0.0.0.0 }
            - { name: KEYWARD_PORT, value: '8181' }
            - { name: KEYWARD_DATA_DIR, value: /data }
            - { name: KEYWARD_OPENSEARCH_URL, value: 'https://opensearch.example.com:9200' }
            - { name: KEYWARD_OPENSEARCH_USERNAME, value: keyward }
            - { name: KEYWARD_OPENSEARCH_PASSWORD_FILE, value: /etc/keyward/opensearch-password }
            - { name: KEYWARD_FINGERPRINT_SECRET_FILE, value: /etc/keyward/fingerprint-secret }
            - { name: KEYWARD_ADMIN_PASSWORD_FILE, value: /etc/keyward/admin-password }
          volumeMounts:
            - { name: secrets, mountPath: /etc/keyward, readOnly: true }
            - { name: data, mountPath: /data }
          startupProbe:
            httpGet: { path: /health/live, port: http }
            periodSeconds: 2
            failureThreshold: 30
          # It does not ask the store: a restart in an outage would lose the cached keys.
          livenessProbe:
            httpGet: { path: /health/live, port: http }
            timeoutSeconds: 3
          # Known keys work for KEYWARD_MAX_STALE_SECONDS without the store, so the pod stays in service as long.
          readinessProbe:
            httpGet: { path: /health/ready, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: 7
          # Requests still arrive until every proxy has heard that the pod is stopping.
          lifecycle:
            preStop:
              exec: { command: [sleep, '5'] }
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - name: secrets
          # 288 is 0440.
          secret: { secretName: keyward, defaultMode: 288 }
        - name: data
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: keyward
spec:
  selector: { app: keyward }
  ports:
    - { name: http, port: 8181, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: keyward
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: keyward }
