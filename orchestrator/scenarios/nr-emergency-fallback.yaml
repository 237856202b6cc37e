version: 1
name: nr-emergency-fallback
title: A 5G network with no emergency bearers sends the call to LTE
clause: modelled on TS 38.523-1 11.1.7
purposes:
  1: The UE asks for emergency services fallback, and is redirected
  2: It attaches on LTE, and calls there
config:
  core: { emergency_fallback: true }
cells:
  A: { rat: nr }
  B: { rat: lte }
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: nr-registration, cell: A }
  - { id: 3, dial: 112 }
  - { id: 4, include: nr-emergency-call, steps: 1-2, cell: A }
  - { id: 5, purpose: 1, expect: [RRCSetupComplete, ServiceRequest], fields: { service_type: emergency-fallback } }
  - { id: 6, include: nr-emergency-call, steps: 4-5, cell: A }
  - { id: 7, purpose: 1, expect: RRCRelease, cell: A, fields: { redirect_earfcn: present } }
  - { id: 8, purpose: 2, include: lte-registration, steps: 2..16A, cell: B }
  - { id: 9, purpose: 2, include: registered-call, cell: B }
  - { id: 10, include: lte-call-release, cell: B }
  - { id: 11, include: lte-disconnect, cell: B }
