version: 1
name: lte-normal-service
title: An emergency call from a registered UE
clause: TS 36.508 4.5A.4
purposes:
  1: The UE asks for its connection with the cause emergency
  2: The UE asks for a PDN connection of the request type emergency
parameters:
  service: urn:service:sos
config:
  ue: { position: { latitude: 52.22123, longitude: 5.2387, radius_m: 25 } }
steps:
  - { id: preamble, include: registered-idle, with: { rat: lte } }
  - { id: 1, dial: 112 }
  - leeway: connected
    steps:
      - id: 2
        purpose: 1
        expect: RRCConnectionRequest
        when: { ue.access_class: { at_most: 9 } }
        fields: { establishment_cause: emergency, s_tmsi: present }
      - id: 2
        purpose: 1
        expect: RRCConnectionRequest
        when: { ue.access_class: { at_least: 11 } }
        fields: { establishment_cause: high-priority-access, s_tmsi: present }
      - { id: 3, expect: RRCConnectionSetup }
      - { id: 4, expect: [RRCConnectionSetupComplete, ServiceRequest], fields: { registered_core: absent } }
      - { id: 5, expect: SecurityModeCommand, usual: { integrity: $network.integrity, ciphering: $network.ciphering } }
      - { id: 6, expect: SecurityModeComplete }
      - { id: 7, expect: RRCConnectionReconfiguration, fields: { srb2: true }, usual: { drbs.count: 1, drbs.0.rlc: am } }
      - { id: 8, expect: RRCConnectionReconfigurationComplete }
  - { id: 9, purpose: 2, expect: PdnConnectivityRequest, fields: { request_type: emergency } }
  - id: 10
    expect: [RRCConnectionReconfiguration, ActivateDefaultEpsBearerContextRequest]
    fields: { qci: 5, drbs.rlc: am }
    usual: { apn: sos, drbs.0.rlc: am }
    keep: { default_bearer: id }
  - parallel:
      - - { id: 11, expect: RRCConnectionReconfigurationComplete }
        - { id: 12, expect: ActivateDefaultEpsBearerContextAccept, fields: { id: $default_bearer } }
        - leeway: speech-bearer
          steps:
            - id: 13
              expect: [RRCConnectionReconfiguration, ActivateDedicatedEpsBearerContextRequest]
              fields: { linked_bearer: $default_bearer, qci: 1, drbs.rlc: um }
              usual: { filter.protocol: 17, drbs.0.rlc: um }
            - { id: 14, expect: RRCConnectionReconfigurationComplete }
            - { id: 15, expect: ActivateDedicatedEpsBearerContextAccept }
      - - { id: P1, include: address-allocation }
        - { id: P2-5, include: ims-registration }
        - id: P6-10
          include: ims-emergency-call
          with: { from: "sip:${ue.imsi}@$network.ims_domain", service: $service }
  - { id: 16, include: speech }
  - { id: 17, include: lte-call-release }
  - { id: 18, include: lte-disconnect }
