// Runs jspurefix with the JSON in ENGINE_SETTINGS, until a signal ends the process.
'use strict'

require('reflect-metadata')
const fs = require('node:fs')
const net = require('node:net')
const os = require('node:os')
const path = require('node:path')
const { AsciiSession, EmptyLogFactory, SessionLauncher } = require('jspurefix')

const { description, counterparties, logDir } = JSON.parse(process.env.ENGINE_SETTINGS)

const OWN_PARTY = { PartyID: 'DESK', PartyIDSource: 'D', PartyRole: 1 }

// The engine makes a session object for each connection, so what outlasts one is kept here.
const seen = new Set()
// Counting from the clock keeps the ids unique across a restart.
let lastId = Date.now() * 1000

/** Answers each NewOrderSingle with one ExecutionReport. */
class Acknowledger extends AsciiSession {
  constructor (config) {
    super(config)
    this.checkMsgIntegrity = true
  }

  // The engine leaves it to the application to say who may log on.
  onLogon (view) {
    return counterparties.includes(view.getString('SenderCompID')) &&
      view.getString('TargetCompID') === description.SenderCompId &&
      (!process.env.ENGINE_PASSWORD || view.getString('Password') === process.env.ENGINE_PASSWORD)
  }

  onApplicationMsg (msgType, view) {
    if (msgType === 'j') return
    if (msgType !== 'D') {
      // The engine has no rejection of its own for an unsupported type.
      this.send('j', { RefSeqNum: view.getTyped('MsgSeqNum'), RefMsgType: msgType, BusinessRejectReason: 3 })
    } else if (view.getString('OrdType') === '2' && view.getString('Price') === null) {
      this.send('j', { RefSeqNum: view.getTyped('MsgSeqNum'), RefMsgType: msgType, BusinessRejectReason: 5 })
    } else if (!this.isRepeat(view)) {
      this.send('8', report(view))
    }
  }

  // Only PossResend makes a repeat: an order that the engine delivers twice must show twice.
  isRepeat (order) {
    const key = `${this.config.description.TargetCompID}\x01${order.getString('ClOrdID')}`
    const known = seen.has(key)
    seen.add(key)
    return known && order.getString('PossResend') === 'Y'
  }

  onDecoded (_, text) { log(text) }
  onEncoded (_, text) { log(text) }
  onReady () {}
  onStopped () {}
}

function report (order) {
  const id = ++lastId
  const quantity = order.getString('OrderQty')
  const parties = order.getView('Parties')?.toObject()
  return {
    OrderID: `O${id}`,
    ExecID: `E${id}`,
    ExecType: '0',
    OrdStatus: '0',
    ClOrdID: order.getString('ClOrdID'),
    Parties: parties?.NoPartyIDs?.length ? parties : { NoPartyIDs: [OWN_PARTY] },
    Instrument: { Symbol: order.getString('Symbol') ?? '[N/A]' },
    Side: order.getString('Side'),
    OrderQtyData: { OrderQty: quantity },
    LeavesQty: quantity ?? '0',
    CumQty: '0',
    AvgPx: '0',
    // The engine writes in dictionary order, where Parties is early and this group is last.
    MiscFeesGrp: { NoMiscFees: [{ MiscFeeAmt: '0', MiscFeeType: '7' }] }
  }
}

// The engine has no message log of its own; it hands each message to the application.
function log (text) {
  if (logDir) fs.appendFileSync(path.join(logDir, 'messages.log'), `${text}\n`)
}

class Launcher extends SessionLauncher {
  makeFactory () {
    return { makeSession: config => new Acknowledger(config) }
  }
}

// The engine ignores tcp.host and would listen on every interface.
const listen = net.Server.prototype.listen
net.Server.prototype.listen = function (port) {
  return listen.call(this, port, description.application.tcp.host, () => console.log('ready'))
}

// Only the file store keeps sequence numbers from one connection to the next.
const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'jspurefix-'))
process.on('exit', () => fs.rmSync(directory, { recursive: true, force: true, maxRetries: 3 }))
for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => process.exit(0))

new Launcher(null, { ...description, store: { type: 'file', directory } }, new EmptyLogFactory())
  .run()
  .catch(error => {
    console.error(`jspurefix: ${error.message}`)
    process.exit(1)
  })
