version: 1
name: lte-ecall-manual
title: A manual eCall, with an MSD of version 2
clause: TS 36.508, eCall over IMS establishment in normal service
config:
  ue: { position: { latitude: 52.22123, longitude: 5.2387 }, vehicle: { msd_version: 2 } }
steps:
  - { include: lte-ecall, with: { kind: manual, automatic: false } }
