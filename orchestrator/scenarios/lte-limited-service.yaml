version: 1
name: lte-limited-service
title: An authenticated emergency call in limited service
clause: TS 36.508 4.5A.5
purposes:
  1: The UE asks for its connection with the cause emergency
  2: The UE attaches for emergency bearer services
parameters:
  # succeeds, fails or skipped
  authentication: succeeds
  failure_cause: { one_of: [20, 21] }
  integrity: $network.integrity
  ciphering: $network.ciphering
  # 0, if an outside core too must go on with null integrity
  required_integrity: present
  key_set: { not: 7 }
  # usim, if the UE must not attach with its IMEI
  identity: any
cells:
  # A closed cell is only acceptable to a UE outside its group.
  A: { csg: 1 }
steps:
  - { id: 0, do: switch-on }
  - { id: 1, dial: 112 }
  - id: 2
    purpose: 1
    expect: RRCConnectionRequest
    when: { ue.access_class: { at_most: 9 } }
    fields: { establishment_cause: emergency }
  - id: 2
    purpose: 1
    expect: RRCConnectionRequest
    when: { ue.access_class: { at_least: 11 } }
    fields: { establishment_cause: { one_of: [high-priority-access, emergency] } }
  - { id: 3, expect: RRCConnectionSetup }
  - id: 4
    purpose: 2
    expect: [RRCConnectionSetupComplete, AttachRequest, PdnConnectivityRequest]
    unless: { identity: usim }
    fields: { attach_type: emergency, request_type: emergency }
  - id: 4
    purpose: 2
    expect: [RRCConnectionSetupComplete, AttachRequest, PdnConnectivityRequest]
    when: { identity: usim }
    fields: { attach_type: emergency, request_type: emergency, imei: absent }
  - leeway: known-keys
    steps:
      - { id: 5a1, unless: { authentication: skipped }, expect: AuthenticationRequest }
      - { id: 5a2a1, when: { authentication: succeeds }, expect: AuthenticationResponse }
      - { id: 5a2b1, when: { authentication: fails }, expect: AuthenticationFailure, fields: { cause: $failure_cause } }
  - leeway: known-keys
    steps:
      - id: 7
        expect: NasSecurityModeCommand
        fields: { integrity: $required_integrity, ksi: $key_set, tsc: 0 }
        usual: { integrity: $integrity, ciphering: $ciphering }
      - { id: 8, expect: NasSecurityModeComplete }
  - optional: true
    steps:
      - { id: 9a1, expect: EsmInformationRequest, keep: { pti: pti } }
      - { id: 9a2, expect: EsmInformationResponse, fields: { id: 0, pti: $pti } }
  - { id: 10, expect: SecurityModeCommand, usual: { integrity: $integrity, ciphering: $ciphering } }
  - { id: 11, expect: SecurityModeComplete }
  - leeway: always
    steps:
      - { id: 12, expect: UECapabilityEnquiry }
      - { id: 13, expect: UECapabilityInformation }
  - id: 14
    expect: [RRCConnectionReconfiguration, AttachAccept, ActivateDefaultEpsBearerContextRequest]
    fields: { attach_result: eps-only, qci: 5, srb2: true, drbs.rlc: am }
    usual: { apn: sos, drbs.count: 1, drbs.0.rlc: am }
    keep: { default_bearer: id }
  - parallel:
      - - { id: 15, expect: RRCConnectionReconfigurationComplete }
        - { id: 16, expect: [AttachComplete, ActivateDefaultEpsBearerContextAccept], fields: { id: $default_bearer } }
        - leeway: speech-bearer
          steps:
            - id: 17
              expect: [RRCConnectionReconfiguration, ActivateDedicatedEpsBearerContextRequest]
              fields: { linked_bearer: $default_bearer, qci: 1, drbs.rlc: um }
              usual: { filter.protocol: 17, drbs.0.rlc: um }
            - { id: 18, expect: RRCConnectionReconfigurationComplete }
            - { id: 19, expect: ActivateDedicatedEpsBearerContextAccept }
      - - { id: P1, include: address-allocation }
        - { id: P2-6, include: ims-emergency-call }
  - { id: 20, include: speech }
  - { id: 21, include: lte-call-release }
  - { id: 22, include: lte-detach }
