version: 1
title: An emergency speech call
clause: TS 34.229-1 C.22, TS 34.229-5 A.6
parameters:
  from: sip:anonymous@anonymous.invalid
  service: urn:service:sos
steps:
  - id: 1
    expect: INVITE
    direction: uplink
    fields:
      request_uri: $service
      to: $service
      from: $from
      contact.instance: { contains: $ue.imei_urn }
      p_access_network_info.cell: present
      sdp.codecs: { contains: AMR-WB }
      sdp.bandwidth: present
      qci: 5
    keep: { call_id: call_id, caller_tag: from_tag }
  - { id: 2, expect: 100 INVITE }
  # An outside PSAP need not ring, and may have put its SDP answer into a provisional response.
  - { id: 3, expect: 180 INVITE, unless: { ims.next_hop: present }, leeway: always }
  - { id: 3, expect: 180 INVITE, when: { ims.next_hop: present }, optional: true, within: 30s }
  - id: 4
    expect: 200 INVITE
    unless: { ims.next_hop: present }
    fields: { p_asserted_identity: { starts_with: "tel:" }, sdp.port: present }
    keep: { psap_tag: to_tag }
  - id: 4
    expect: 200 INVITE
    when: { ims.next_hop: present }
    within: 1h
    fields: { p_asserted_identity: { starts_with: "tel:" } }
    keep: { psap_tag: to_tag }
  - { id: 5, expect: ACK, fields: { call_id: $call_id } }
