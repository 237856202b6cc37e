version: 1
title: An eCall, and the update of its MSD
clause: TS 34.229-1 C.47, TS 34.229-5 A.23
parameters:
  service: urn:service:sos.ecall.automatic
  automatic: true
  test: false
steps:
  - id: 1
    expect: INVITE
    direction: uplink
    fields:
      request_uri: $service
      from: sip:${ue.imsi}@$network.ims_domain
      recv_info: EmergencyCallData.eCall.MSD
      msd.version: $ue.vehicle.msd_version
      msd.vin: $ue.vehicle.vin
      msd.message_id: 1
      msd.automatic: $automatic
      msd.test: $test
      qci: 5
    keep: { call_id: call_id, caller_tag: from_tag, msd_id: msd.content_id }
  - id: 2
    expect: 200 INVITE
    unless: { ims.next_hop: present }
    fields: { control.received: true, control.ref: $msd_id, sdp.port: present }
    keep: { psap_tag: to_tag }
  # An outside PSAP may have put its SDP answer into a provisional response.
  - id: 2
    expect: 200 INVITE
    when: { ims.next_hop: present }
    within: 1h
    fields: { control.received: true, control.ref: $msd_id }
    keep: { psap_tag: to_tag }
  - { id: 3, expect: ACK, fields: { call_id: $call_id } }
  - { id: 3A, psap: request-msd }
  - { id: 4, expect: INFO, direction: downlink, fields: { control.action: send-data, control.datatype: eCall.MSD } }
  - { id: 5, expect: 200 INFO, direction: uplink }
  - { id: 6, expect: INFO, direction: uplink, fields: { info_package: EmergencyCallData.eCall.MSD, msd.message_id: 2 } }
  - { id: 7, expect: 200 INFO, direction: downlink }
