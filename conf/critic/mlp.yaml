# A ReLU network.
name: mlp
hidden: ${if_equal:${oc.select:env.name,mine},wireless,[32, 32],[64, 64]}
