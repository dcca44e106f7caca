// Copies what @vercel/nft says that use.cjs needs, as a serverless deployment does.
const { cpSync } = require('node:fs')
const { nodeFileTrace } = require('@vercel/nft')

nodeFileTrace(['use.cjs']).then(({ fileList }) => {
  for (const file of fileList) cpSync(file, `${process.argv[2]}/${file}`)
})
