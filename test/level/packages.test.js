// Published packages that take an abstract-level database, unchanged.
import { LevelDatastore } from 'datastore-level'
import { Key } from 'interface-datastore'
import { EntryStream } from 'level-read-stream'

import { Quadstore } from 'quadstore'
import { DataFactory } from 'rdf-data-factory'
import { expect, test } from 'vitest'
import { numberedKey, openStore } from '../support/stores.js'

const ENTRIES = Array.from({ length: 3000 }, (_, number) => ({
  key: numberedKey(number),
  value: `${number}`,
}))

test('level-read-stream', async () => {
  const db = await openStore()
  await db.batch(ENTRIES.map((entry) => ({ type: 'put', ...entry })))
  expect(await new EntryStream(db, { gte: numberedKey(5) }).toArray()).toEqual(ENTRIES.slice(5))
})

test('datastore-level', async () => {
  const store = new LevelDatastore(await openStore({ valueEncoding: 'view' }))
  const batch = store.batch()
  for (const { key, value } of ENTRIES)
    batch.put(new Key(`/${value % 3}/${key}`), Buffer.from(value))
  await batch.commit()
  const found = []
  for await (const { value } of store.query({ prefix: '/1' }))
    found.push(Number(Buffer.from(value)))
  expect(found).toEqual(
    ENTRIES.map(({ value }) => Number(value)).filter((value) => value % 3 === 1),
  )
})

test('quadstore', async () => {
  const dataFactory = new DataFactory()
  const store = new Quadstore({ backend: await openStore(), dataFactory })
  await store.open()
  const node = (name) => dataFactory.namedNode(`urn:example:${name}`)
  await store.multiPut(
    ENTRIES.map(({ value }) =>
      dataFactory.quad(node(value), node(value % 3), dataFactory.literal(value)),
    ),
  )
  expect((await store.get({ predicate: node(1) })).items.length).toBe(1000)
  await store.close()
})
