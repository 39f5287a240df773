# These have not been applied to a cluster by the tests, which only load the grantbot.yml beside them.
#   kubectl create secret generic grantbot --from-literal=DATABASE_URL=postgres://… --from-literal=SIGNING_SECRET="$(openssl rand -hex 32)"
#   kubectl create configmap grantbot --from-file=grantbot.yml
#   kubectl apply -f deployment.yml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: grantbot
spec:
  replicas: 2
  selector:
    matchLabels: {app: grantbot}
  template:
    metadata:
      labels: {app: grantbot}
    spec:
      terminationGracePeriodSeconds: 360 # above shutdown_timeout and your longest grace
      automountServiceAccountToken: false # turn it on if your commands run kubectl
      securityContext: {runAsNonRoot: true, fsGroup: 990, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: grantbot
          image: grantbot # built from ../docker/Dockerfile, and pushed to your registry
          envFrom:
            - secretRef: {name: grantbot}
          ports:
            - {name: http, containerPort: 4000}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 30
          resources:
            requests: {cpu: 50m, memory: 128Mi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: config, mountPath: /etc/grantbot, readOnly: true}
            - {name: data, mountPath: /var/lib/grantbot}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: grantbot, defaultMode: 365}} # 0555, so that scripts can run
        - {name: data, emptyDir: {}} # all that lasts is in PostgreSQL
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: grantbot
spec:
  selector: {app: grantbot}
  ports:
    - {name: http, port: 80, targetPort: http}
