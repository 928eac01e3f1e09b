import type { ChaosKind } from '../../chaos/kinds.ts'
import { endRun, recordRun } from '../../chaos/record-run.ts'
import type { RunRecord } from '../../chaos/run-record.ts'
import { RETENTION_SECONDS } from '../../metrics/retention.ts'
import { chaosPath, uidOf, type Watches } from './collection.ts'

interface Entry {
  kind: ChaosKind
  record: RunRecord
  /** Its last version, until it has ended: a run can end by the clock alone. */
  object: unknown
  goneAt: number | undefined
}

/** The records of all experiments in sight, those followed and their neighbours alike. */
export class Experiments {
  private readonly entries = new Map<string, Entry>()
  private records: readonly RunRecord[] | undefined

  constructor(
    private readonly watches: Watches,
    private readonly now: () => number,
  ) {}

  /** Resolves after the first list. */
  watch(kind: ChaosKind, namespace: string | undefined): Promise<void> {
    const uids = new Map<string, string>()
    return this.watches.start({
      path: chaosPath(kind.plural, namespace),
      reduce: (object) => this.record(kind, object) ?? '',
      onChange: (key, uid) => {
        const previous = uids.get(key)
        if (previous !== undefined && previous !== uid) this.end(previous)
        if (uid === undefined) uids.delete(key)
        else uids.set(key, uid)
      },
    }).listed
  }

  /** For an object from a request of our own, which a watch may or may not have shown by now. */
  introduce(kind: ChaosKind, object: unknown): void {
    if (!this.entries.has(uidOf(object))) this.record(kind, object)
  }

  /** Returns the object's uid. */
  private record(kind: ChaosKind, object: unknown): string | undefined {
    const uid = uidOf(object)
    const record = recordRun(kind, object, this.entries.get(uid)?.record, this.now())
    if (!record) return undefined
    const mayEndUnwritten = record.endedAt === undefined && record.deadline !== undefined
    this.entries.set(uid, {
      kind,
      record,
      object: mayEndUnwritten ? object : undefined,
      goneAt: undefined,
    })
    this.records = undefined
    return uid
  }

  /** Ends the runs whose deadline has passed with nothing left for Chaos Mesh to write. */
  endThoseDue(): void {
    // A copy that is out of date would end a run that Chaos Mesh has since injected.
    const confirmedUntil = this.watches.confirmedUntil()
    for (const { kind, record, object } of this.entries.values()) {
      if (object && (record.deadline ?? Infinity) < confirmedUntil) this.record(kind, object)
    }
  }

  /** Drops the records of objects that went away well before `time`. */
  forget(time: number): void {
    for (const [uid, { goneAt }] of this.entries) {
      if (goneAt === undefined || goneAt >= time - RETENTION_SECONDS) continue
      this.entries.delete(uid)
      this.records = undefined
    }
  }

  /** The same array for as long as no record changes. */
  all(): readonly RunRecord[] {
    this.records ??= [...this.entries.values()].map(({ record }) => record)
    return this.records
  }

  exists(uid: string): boolean {
    const entry = this.entries.get(uid)
    return entry !== undefined && entry.goneAt === undefined
  }

  /** When the object was seen to be gone. */
  goneAt(uid: string): number | undefined {
    return this.entries.get(uid)?.goneAt
  }

  private end(uid: string): void {
    const entry = this.entries.get(uid)
    if (!entry) return
    const goneAt = this.now()
    this.entries.set(uid, {
      ...entry,
      record: endRun(entry.record, goneAt),
      object: undefined,
      goneAt,
    })
    this.records = undefined
  }
}
