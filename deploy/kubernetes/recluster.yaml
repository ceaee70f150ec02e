apiVersion: batch/v1
kind: CronJob
metadata:
  name: shapecast-recluster
spec:
  schedule: "30 10 * * 2" # Tuesday morning: clear of the midnight burst, and with people at work.
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: 21600
      template:
        metadata:
          labels: {app.kubernetes.io/name: shapecast, app.kubernetes.io/component: recluster}
        spec:
          restartPolicy: Never
          enableServiceLinks: false
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: recluster
              image: shapecast
              args: [recluster]
              envFrom:
                - configMapRef: {name: shapecast}
                - secretRef: {name: shapecast, optional: true}
              resources:
                requests: {cpu: "1", memory: 1Gi}
                limits: {memory: 3Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: cache, mountPath: /var/lib/shapecast}
                - {name: tmp, mountPath: /tmp}
          volumes:
            - {name: cache, emptyDir: {}}
            - {name: tmp, emptyDir: {}}
