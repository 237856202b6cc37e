version: 1
title: A connected UE opens its emergency connection, registers and calls
parameters: { rat: lte, service: "urn:service:sos" }
steps:
  - { id: 1, include: $rat-open-pdn }
  - { id: 2, include: ims-registration }
  - parallel:
      - { id: 3, include: $rat-speech-bearer }
      - { id: 4, include: ims-emergency-call, with: { from: "sip:${ue.imsi}@$network.ims_domain", service: $service } }
  - { id: 5, include: speech }
