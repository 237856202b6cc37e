# SIP and media of the first IMS replica. A Service has no port ranges, so each port of
# ims.media_ports is listed.
apiVersion: v1
kind: Service
metadata:
  name: mayday-sip
  labels: { mayday/part: lab }
spec:
  selector: { statefulset.kubernetes.io/pod-name: mayday-ims-0 }
  ports:
    - { name: sip-udp, port: 5060, protocol: UDP }
    - { name: sip-tcp, port: 5060, protocol: TCP }
    - { name: rtp-20000, port: 20000, protocol: UDP }
    - { name: rtcp-20001, port: 20001, protocol: UDP }
    - { name: rtp-20002, port: 20002, protocol: UDP }
    - { name: rtcp-20003, port: 20003, protocol: UDP }
    - { name: rtp-20004, port: 20004, protocol: UDP }
    - { name: rtcp-20005, port: 20005, protocol: UDP }
    - { name: rtp-20006, port: 20006, protocol: UDP }
    - { name: rtcp-20007, port: 20007, protocol: UDP }
    - { name: rtp-20008, port: 20008, protocol: UDP }
    - { name: rtcp-20009, port: 20009, protocol: UDP }
    - { name: rtp-20010, port: 20010, protocol: UDP }
    - { name: rtcp-20011, port: 20011, protocol: UDP }
    - { name: rtp-20012, port: 20012, protocol: UDP }
    - { name: rtcp-20013, port: 20013, protocol: UDP }
    - { name: rtp-20014, port: 20014, protocol: UDP }
    - { name: rtcp-20015, port: 20015, protocol: UDP }
    - { name: rtp-20016, port: 20016, protocol: UDP }
    - { name: rtcp-20017, port: 20017, protocol: UDP }
    - { name: rtp-20018, port: 20018, protocol: UDP }
    - { name: rtcp-20019, port: 20019, protocol: UDP }
    - { name: rtp-20020, port: 20020, protocol: UDP }
    - { name: rtcp-20021, port: 20021, protocol: UDP }
    - { name: rtp-20022, port: 20022, protocol: UDP }
    - { name: rtcp-20023, port: 20023, protocol: UDP }
    - { name: rtp-20024, port: 20024, protocol: UDP }
    - { name: rtcp-20025, port: 20025, protocol: UDP }
    - { name: rtp-20026, port: 20026, protocol: UDP }
    - { name: rtcp-20027, port: 20027, protocol: UDP }
    - { name: rtp-20028, port: 20028, protocol: UDP }
    - { name: rtcp-20029, port: 20029, protocol: UDP }
    - { name: rtp-20030, port: 20030, protocol: UDP }
    - { name: rtcp-20031, port: 20031, protocol: UDP }
    - { name: rtp-20032, port: 20032, protocol: UDP }
    - { name: rtcp-20033, port: 20033, protocol: UDP }
    - { name: rtp-20034, port: 20034, protocol: UDP }
    - { name: rtcp-20035, port: 20035, protocol: UDP }
    - { name: rtp-20036, port: 20036, protocol: UDP }
    - { name: rtcp-20037, port: 20037, protocol: UDP }
    - { name: rtp-20038, port: 20038, protocol: UDP }
    - { name: rtcp-20039, port: 20039, protocol: UDP }
